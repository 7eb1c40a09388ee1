"""Traces every GPU kernel without a GPU, and checks it against each backend's limits."""

from typing import NamedTuple

import numpy as np
import pytest

import rtmap
from rtmap.kernels.taichi import devices, launch, runtime, startup
from rtmap.kernels.taichi.runtime import ti
from rtmap.operators import OPERATORS

from .. import clips


class Needs(NamedTuple):
    work_group: int
    buffers: int


LIMITS = {
    "cuda": Needs(1024, 64),
    "metal": Needs(512, 31),
    "opengl": Needs(1024, 16),
    "vulkan": Needs(128, 16),
}
"""Every device must allow these work groups, and desktop drivers allow these buffers."""
TAICHIS_BUFFERS = 3
"""Taichi adds buffers for arguments, results and temporaries."""
FORMS = [(name, {}) for name in OPERATORS] + [
    ("hdrace", {"form": "full"}),
    ("badger", {"balance": True}),
]


@pytest.fixture
def traced(monkeypatch):
    """Kernels go through Taichi's front end for CUDA, the only one with checks, and never run."""
    needs, sizes, loop_config = [], [], ti.loop_config

    def configure(**settings):
        sizes.append(settings.get("block_dim", 0))
        loop_config(**settings)

    def trace(launcher, device, *arguments):
        primal, config = launcher._kernel._primal, device.taichi.prog.config()
        arrays = [x for x in arguments if not isinstance(x, int | float)]
        assert all(str(x.dtype) in ("int32", "float32", "i32", "f32") for x in arrays)
        config.arch = ti.cuda
        try:
            primal.ensure_compiled(*arguments)
        finally:
            config.arch = ti.cpu
        needs.append(Needs(max(sizes, default=0), len(arrays) + TAICHIS_BUFFERS))

    runtime._stop()
    with runtime.session("cpu") as device:
        device.on_host, device.lanes = False, startup.GPU_LANES
    monkeypatch.setattr(np, "empty", np.zeros)  # No kernel runs, and stale memory may hold NaNs.
    monkeypatch.setattr(ti, "loop_config", configure)
    monkeypatch.setattr(launch.Launcher, "__call__", trace)
    yield needs
    runtime._stop()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # No kernel fills the buffers.
def test_every_form_fits_every_gpu(traced):
    frame = clips.frame(clips.scene(40, 64, 48))
    for paper in (False, True):
        for operator, params in FORMS:
            before = len(traced)
            rtmap.ToneMapper(operator, "cpu", params=params, paper=paper).process(frame)
            assert len(traced) > before
    rtmap.ToneMapper("flash", "cpu", size=(40, 30)).process(frame)
    assert LIMITS.keys() == set(devices.BACKENDS) - {"cpu"}
    for backend, limits in LIMITS.items():
        assert (np.array(traced) <= limits).all(), backend


def test_a_picture_beyond_the_largest_buffer_is_refused(traced):
    runtime.current().largest_buffer_bytes = 1 << 20
    with pytest.raises(rtmap.RtmapError, match=r"too large for the .* use the cpu backend"):
        rtmap.tonemap(np.ones((400, 400, 3)), backend="cpu")
