"""This program uses rtmap as other programs do. Each argument names a function here."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import rtmap

from .. import clips

LIGHT = np.random.default_rng(0).lognormal(0, 2, (24, 40, 3))


def mapped(operator="flash", backend="auto"):
    return rtmap.tonemap(LIGHT, operator, backend=backend).astype(int)


def in_a_thread(function, *arguments):
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(function, *arguments).result()


def threads():
    """The thread that starts Taichi ends, and each of the others compiles something."""
    mapper = in_a_thread(rtmap.ToneMapper, "flash", "cpu")
    first = in_a_thread(mapper.process, LIGHT)
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(mapped, ["storm", "flash"], ["cpu"] * 2))
    assert (found[0] == mapped("storm", "cpu")).all()
    assert (found[1] == first).all()


def dask_threads():
    """Runs one worker whose two threads each take a piece."""
    from distributed import LocalCluster

    clip = clips.write(Path("in.mkv"), clips.pan(50))
    with LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", protocol="tcp", processes=False,
        dashboard_address=None, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:  # fmt: skip
        assert rtmap.convert(clip, "out.mp4", cluster=cluster.scheduler_address, chunk=0.5) == 50


def forks():
    expected = mapped("flash", "cpu")
    with multiprocessing.get_context("fork").Pool(2) as pool:
        found = pool.starmap(mapped, [("flash", "cpu")] * 3)
    assert (np.array(found) == expected).all()
    if not (child := os.fork()):
        sys.exit()  # Unlike a pool's worker, this runs what is registered for the exit.
    assert os.waitpid(child, 0)[1] == 0
    assert (mapped("flash", "cpu") == expected).all()


def _refused_in_a_fork(backend):
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(rtmap.RtmapError, match="spawn"),
    ):
        pool.apply(mapped, ("flash", backend))


def forks_from_a_gpu():
    mapped("flash", "vulkan")
    _refused_in_a_fork("vulkan")


def own_fields():
    """Makes Taichi fields of its own, before rtmap's first use and after it."""
    os.environ["TI_SKIP_VERSION_CHECK"] = "ON"
    import taichi as ti

    @ti.kernel
    def grow(field: ti.template()):
        for i in field:
            field[i] += ti.Vector([1e-12, 1.0]).normalized()

    found = []
    for _ in range(2):
        ti.init(ti.cpu, default_fp=ti.f64, default_ip=ti.i64, offline_cache=False)
        field = ti.Vector.field(2, float, 1000)
        field.fill(1)
        mapper = rtmap.ToneMapper("flash")
        found.append(in_a_thread(mapper.process, LIGHT))
        with pytest.raises(rtmap.RtmapError, match="would destroy its fields"):
            mapped("flash", "vulkan")
        _refused_in_a_fork("cpu")
        grow(field)
        assert field.to_numpy()[-1] == pytest.approx([1 + 1e-12, 2], abs=1e-14)
        ti.reset()
        found.append(mapper.process(LIGHT))
    assert (np.array(found) == found[-1]).all()


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
