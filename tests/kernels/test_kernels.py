"""Tests what makes the kernels fast: vector code, stages, and no needless compiling."""

import os
import re
import sys

import pytest

import rtmap
from rtmap.kernels.taichi import processor, schedule, x86
from rtmap.kernels.taichi.runtime import impl
from rtmap.operators import OPERATORS

from .. import clips, system

DUMP_CODE = """
import rtmap
from rtmap.kernels.taichi.runtime import ti
from tests import clips

start = ti.init
ti.init = lambda **given: start(
    **given | {"offline_cache": False, "print_kernel_llvm_ir_optimized": True}
)
rtmap.ToneMapper("storm", "cpu").process(clips.pan(1)[0])
"""


@pytest.mark.parametrize("lanes", [4, 8, 16])
@pytest.mark.sample(1)
def test_the_generated_code_is_vectorised(lanes, tmp_path):
    settings = {"RTMAP_LANES": str(lanes), "PYTHONPATH": str(system.ROOT)}
    system.run([sys.executable, "-c", DUMP_CODE], env=os.environ | settings, cwd=tmp_path)
    (code,) = (text for path in tmp_path.glob("*.ll") if "@apply" in (text := path.read_text()))
    widths = re.findall(r"= f(?:mul|add|sub|div) [a-z ]*(?:<(\d+) x )?float", code)
    assert widths.count(str(lanes)) > 300
    assert widths.count("") < 0.1 * len(widths)
    assert "sqrt.f32(float %" not in code.replace("declare float @llvm.sqrt.f32(float %", "")
    assert not re.search(r"call .*@(?:llvm\.)?(?:pow|exp|log)", code)
    if sys.platform == "linux" and processor.has({4: "", 8: "AVX2", 16: "AVX512F"}[lanes]):
        assert len(re.findall(r"= fmul [a-z ]*contract", code)) > 100
        assert re.search(r"call .*@llvm\.x86\.avx.*rsqrt", code)


def test_the_bitcode_is_built_from_its_source():
    source = x86.BITCODE.with_suffix(".ll").read_bytes()
    built = system.run([system.program("llvm-as-15")], input=source).stdout
    fresh, kept = (
        system.run([system.program("llvm-dis-15")], input=code).stdout
        for code in (built, x86.BITCODE.read_bytes())
    )
    assert fresh == kept


PRINT_CORES = """
import os, sys, rtmap

os.sched_setaffinity(0, map(int, sys.argv[1:]))
name = open("/proc/self/comm").read()
rtmap.ToneMapper(backend="cpu")
assert open("/proc/self/comm").read() == name
assert len(os.sched_getaffinity(0)) == 2
cores = [os.sched_getaffinity(int(thread)) for thread in os.listdir("/proc/self/task")]
print(sorted(min(some) for some in cores if len(some) == 1))
"""


@pytest.mark.skipif(sys.platform != "linux" or processor.threads() < 2, reason="needs two cores")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.sample(1)
def test_threads_are_pinned_only_if_they_fill_the_cores(threads):
    cores = sorted(os.sched_getaffinity(0))[:2]
    settings = os.environ | {"RTMAP_THREADS": str(threads)}
    printed = system.run([sys.executable, "-c", PRINT_CORES, *cores], env=settings, text=True)
    assert printed.stdout.strip() == str(cores if threads == 2 else [])


OTHER_SETTINGS = {
    "flash": {"a": 4},
    "storm": {"a": 5, "windows": "2,8"},
    "dawn": {"mode": "nonlinear", "k1": 0.2, "windows": "3"},
    "hdrace": {"grid": 9, "points": 100, "sprays": 2, "part": "rsr"},
    "badger": {"p2": 9, "n": 10, "k1": 9},
    "mstm": {"sigmas": 40},
    "spiral": {"n": 2, "gamma": 3, "saturation": 1},
}


@pytest.mark.parametrize("operator", OPERATORS)
@pytest.mark.sample("hdrace")
def test_a_new_size_or_value_does_not_recompile(operator):
    rtmap.ToneMapper(operator, "cpu").process(clips.pan(1)[0])
    compiled = impl.get_runtime().get_num_compiled_functions()
    params = OTHER_SETTINGS[operator]
    mapper = rtmap.ToneMapper(operator, "cpu", params=params, exposure=1, adaptation=1, smoothing=2)
    mapper.process(clips.frame(clips.scene(9, 333, 211), "pq", "yuv420p12le", "p3", full=True))
    assert impl.get_runtime().get_num_compiled_functions() == compiled > 0


def print_schedule(clip, folder):
    settings = {"RTMAP_PRINT_SCHEDULE": "1", "RTMAP_CACHE": str(folder)}
    command = [*system.RTMAP, "convert", clip, "out.mp4", "--backend=cpu", "--quiet", "--overwrite"]
    return system.run(command, env=os.environ | settings, cwd=folder, text=True).stderr


@pytest.mark.skipif(sys.platform != "linux" or not processor.has("AVX2"), reason="needs x86.ll")
@pytest.mark.sweep
def test_the_schedule_is_printed_even_for_a_cached_kernel(clip, tmp_path):
    printed = print_schedule(clip, tmp_path)
    assert list(tmp_path.rglob("*.tic"))
    assert print_schedule(clip, tmp_path) == printed
    title, *stages = printed.split("\nstage ")
    assert title.startswith("schedule of _shade_")
    assert "= codes(run)" in stages[0] and "= write(run, " in stages[-1]
    assert sum("(masked branch)" in stage for stage in stages) == 2
    available = set()
    for stage in stages:  # Each may use only its own results, and those that it was handed.
        work, _, handed_on = stage.partition("hands on")
        available |= set(re.findall(r"\bv\d+(?=.* = )", work))
        assert set(re.findall(r"\bv\d+", stage)) <= available
        available = set(re.findall(r"\bv\d+", handed_on))


def test_a_kernel_without_stages_says_so(monkeypatch, capsys):
    schedule.show("quiet")
    monkeypatch.setenv("RTMAP_PRINT_SCHEDULE", "1")
    schedule.show("plain")
    assert capsys.readouterr().err.startswith("schedule of plain\none loop")
