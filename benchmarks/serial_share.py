"""What bounds a 1080p frame: python benchmarks/serial_share.py [OPERATOR...]

A frame is split into kernels that spread over all cores, and the rest, which one thread does
alone. The figures for more cores are estimates: they suppose that those kernels scale perfectly.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from common import FFMPEG, table

import rtmap
from rtmap.bench import peers
from rtmap.bench.timing import make_frames, packed, time_frames
from rtmap.kernels.taichi import launch, processor

_SIZE, _FRAMES, _ROUNDS = (1920, 1080), 30, 9
_SERIAL_KERNELS = {"diffuse"}


def main(operators: list[str]) -> None:
    parallel_ms: list[float] = []
    plain = launch.Launcher.__call__

    def timed(launcher: launch.Launcher, *arguments: Any) -> None:
        start = time.perf_counter()
        plain(launcher, *arguments)
        if launcher._kernel.__name__ not in _SERIAL_KERNELS:
            parallel_ms[-1] += 1000 * (time.perf_counter() - start)

    launch.Launcher.__call__ = timed  # type: ignore[assignment]
    frames = make_frames(_SIZE, "pq")
    mappers = {name: rtmap.ToneMapper(name, "cpu") for name in operators}

    def split(mapper: rtmap.ToneMapper) -> tuple[float, float]:
        def work(frame: Any) -> None:
            parallel_ms.append(0)
            mapper.process(frame)

        whole = statistics.median(time_frames(work, frames, _FRAMES))
        return whole, statistics.median(parallel_ms[-_FRAMES:])

    with tempfile.TemporaryDirectory() as folder:
        (raw := Path(folder, "frames.yuv")).write_bytes(b"".join(map(packed, frames)))
        zscale, rounds = [], []
        for _ in range(_ROUNDS):
            times = peers.time_frames(FFMPEG[0], raw, _SIZE, "pq", peers.ZSCALE, _FRAMES)
            zscale.append(statistics.fmean(times))
            rounds.append([split(mapper) for mapper in mappers.values()])
    peer, rows = statistics.median(zscale), []
    for name, (whole, parallel) in zip(mappers, np.median(rounds, axis=0), strict=True):
        serial = whole - parallel
        more = (serial + parallel * processor.threads() / cores for cores in (8, 16))
        figures = [f"{x:.1f}" for x in (whole, peer / whole, peer / parallel, *more)]
        rows.append([name, *figures[:2], f"{serial / whole:.0%}", *figures[2:]])
    head = [f"zscale: {peer:.1f} ms", "ms", "×", "Serial share", "× with no serial part"]
    table([*head, "8 cores, ms, estimated", "16 cores, ms, estimated"], rows)


if __name__ == "__main__":
    main(sys.argv[1:] or ["auto", "storm", "dawn", "badger", "mstm", "spiral", "hdrace"])
