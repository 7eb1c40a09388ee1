"""What makes the kernels fast: vector code, and no needless compiling."""

import os
import re
import sys

import pytest

import rtmap
from rtmap.kernels.runtime import impl
from rtmap.operators import OPERATORS

from . import clips, system

DUMP_CODE = """
import rtmap
from rtmap.kernels.runtime import ti
from tests import clips

start = ti.init
ti.init = lambda **given: start(
    **given | {"offline_cache": False, "print_kernel_llvm_ir_optimized": True}
)
rtmap.ToneMapper("storm", "cpu").process(clips.pan(1)[0])
"""


@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_the_generated_code_is_vectorised(lanes, tmp_path):
    settings = {"RTMAP_LANES": str(lanes), "PYTHONPATH": str(system.ROOT)}
    system.run([sys.executable, "-c", DUMP_CODE], env=os.environ | settings, cwd=tmp_path)
    (code,) = (text for path in tmp_path.glob("*.ll") if "@apply" in (text := path.read_text()))
    widths = re.findall(r"= f(?:mul|add|sub|div) [a-z ]*(?:<(\d+) x )?float", code)
    assert widths.count(str(lanes)) > 300
    assert widths.count("") < 0.1 * len(widths)
    assert "sqrt.f32(float %" not in code.replace("declare float @llvm.sqrt.f32(float %", "")
    assert not re.search(r"call .*@(?:llvm\.)?(?:pow|exp|log)", code)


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
def test_a_new_size_or_value_does_not_recompile(operator):
    rtmap.ToneMapper(operator, "cpu").process(clips.pan(1)[0])
    compiled = impl.get_runtime().get_num_compiled_functions()
    params = OTHER_SETTINGS[operator]
    mapper = rtmap.ToneMapper(operator, "cpu", params=params, exposure=1, adaptation=1, smoothing=2)
    mapper.process(clips.frame(clips.scene(9, 333, 211), "pq", "yuv420p12le", "p3", full=True))
    assert impl.get_runtime().get_num_compiled_functions() == compiled > 0
