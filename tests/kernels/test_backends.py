"""Tests GPU backends on their software drivers, and the choice of a backend."""

import json
import logging
import os
import sys

import pytest

import rtmap
from rtmap.kernels.taichi import devices, processor, runtime

from .. import clips, released, system
from . import on_a_gpu

no_cuda = pytest.mark.skipif("cuda" in devices.hardware_backends(), reason="CUDA is present")
SAMPLES = {"vulkan": ["storm"], "opengl": ["flash"]}


@pytest.fixture(
    scope="module",
    params=system.sampled([*SAMPLES, "vulkan-rest", "opengl-rest"], "vulkan"),
)
def report(request):
    environment, (backend, _, rest) = dict(os.environ), request.param.partition("-")
    cases = [case for case in on_a_gpu.CASES if (case in SAMPLES[backend]) != bool(rest)]
    if backend == "opengl":
        environment["DISPLAY"] = request.getfixturevalue("display")
    else:
        request.getfixturevalue("vulkan")
    program = [sys.executable, "-m", on_a_gpu.__name__, backend, *cases]
    return json.loads(system.run(program, env=environment, cwd=system.ROOT).stdout)


def test_every_operator_agrees_with_the_cpu(report):
    assert max(report["differences"].values()) <= 2, report["differences"]


def test_a_frame_takes_one_upload_and_one_download(report):
    for operator, counts in report["transfers"].items():
        assert counts == {"uploads": 1, "downloads": 1}, operator


def test_auto_never_picks_a_software_gpu(vulkan, rtmap_command):
    found = json.loads(rtmap_command("backends", "--json").out)
    released.assert_keys_kept("backends", found)
    assert found["backends"]["cpu"]["available"]
    assert found["backends"]["vulkan"]["available"]
    assert found["auto"] == rtmap.ToneMapper().backend
    assert found["auto"] != "vulkan" or not devices.vulkan_device().software


@no_cuda
def test_auto_falls_back_with_a_note(monkeypatch, caplog):
    monkeypatch.setattr(runtime, "_auto", None)
    monkeypatch.setattr(devices, "hardware_backends", lambda: ["cuda"])
    with caplog.at_level(logging.INFO, "rtmap"):
        assert rtmap.ToneMapper().backend == "cpu"
    assert "cuda backend is not available" in caplog.text


def test_each_mapper_logs_its_backend_once(monkeypatch, caplog):
    monkeypatch.setattr(runtime, "_auto", None)
    monkeypatch.setattr(devices, "hardware_backends", list)
    with caplog.at_level(logging.DEBUG, "rtmap"):
        for backend in ("cpu", "auto"):
            list(map(rtmap.ToneMapper(backend=backend).process, clips.pan(2)))
    sizes = f"lanes: {processor.lanes()}, threads: {processor.threads()}"
    assert [line for line in caplog.messages if line.startswith("backend:")] == [
        f"backend: cpu ({reason}); {sizes}" for reason in ("asked for", "auto found no real GPU")
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have these")
@pytest.mark.parametrize("name", [pytest.param("cuda", marks=no_cuda), "metal", "opengl", "vulkan"])
@pytest.mark.sample(2, 3)
def test_a_missing_backend_is_an_error(name, clip, tmp_path):
    bare = {key: value for key, value in os.environ.items() if "DISPLAY" not in key}
    bare |= {"VK_ICD_FILENAMES": str(tmp_path)}
    command = [*system.RTMAP, "convert", clip, tmp_path / "out.mp4", "--backend", name]
    done = system.run(command, status=1, env=bare, text=True)
    assert f"the {name} backend is not available" in done.stderr
    assert not done.stdout
    assert not list(tmp_path.iterdir())
