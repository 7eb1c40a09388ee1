"""Splits a mapper's time into kernels that spread over all cores, and the rest."""

import statistics
import time
from collections.abc import Sequence
from typing import Any, NamedTuple
from unittest import mock

import av

import rtmap
from rtmap.bench.timing import time_frames
from rtmap.kernels.taichi.launch import Launcher

_SERIAL_KERNELS = {"diffuse"}


class Split(NamedTuple):
    """Of the mean frame."""

    serial_ms: float
    kernels_ms: float


def split(mapper: rtmap.ToneMapper, frames: Sequence[av.VideoFrame], count: int) -> Split:
    kernels_ms: list[float] = []
    plain = Launcher.__call__

    def timed(launcher: Launcher, *arguments: Any) -> None:
        start = time.perf_counter()
        plain(launcher, *arguments)
        if launcher._kernel.__name__ not in _SERIAL_KERNELS:
            kernels_ms[-1] += 1000 * (time.perf_counter() - start)

    def work(frame: av.VideoFrame) -> None:
        kernels_ms.append(0)
        mapper.process(frame)

    with mock.patch.object(Launcher, "__call__", timed):
        whole = statistics.fmean(time_frames(work, frames, count))
    kernels = statistics.fmean(kernels_ms[-count:])
    return Split(whole - kernels, kernels)
