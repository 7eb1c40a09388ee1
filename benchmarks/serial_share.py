"""What bounds a 1080p frame: python benchmarks/serial_share.py [OPERATOR...]

A frame is split into kernels that spread over all cores, and the rest, which one thread does
alone. The least that this rest can be is what it is for one plain curve, which has no maps to make.
The figures for more cores are estimates: they suppose that the kernels scale perfectly.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import FFMPEG, table
from kernel_time import split

import rtmap
from rtmap.bench import peers
from rtmap.bench.timing import make_frames, packed
from rtmap.kernels.taichi import processor

_SIZE, _FRAMES, _ROUNDS = (1920, 1080), 30, 15


def main(operators: list[str]) -> None:
    frames = make_frames(_SIZE, "pq")
    mappers = {"one plain curve": rtmap.ToneMapper("flash", "cpu", params={"texture": 0})}
    mappers |= {name: rtmap.ToneMapper(name, "cpu") for name in operators}
    with tempfile.TemporaryDirectory() as folder:
        (raw := Path(folder, "frames.yuv")).write_bytes(b"".join(map(packed, frames)))
        zscale, rounds = [], []
        for _ in range(_ROUNDS):
            times = peers.time_frames(FFMPEG[0], raw, _SIZE, "pq", peers.ZSCALE, _FRAMES)
            zscale.append(statistics.fmean(times))
            rounds.append([split(mapper, frames, _FRAMES) for mapper in mappers.values()])
    peer, medians, rows = statistics.median(zscale), np.median(rounds, axis=0), []
    for name, (serial, kernels) in zip(mappers, medians, strict=True):
        whole = serial + kernels
        speeds = [f"{peer / ms:.1f}" for ms in (whole, kernels + medians[0][0], kernels)]
        more = [f"{serial + kernels * processor.threads() / cores:.1f}" for cores in (8, 16)]
        rows.append([name, f"{whole:.1f}", f"{serial / whole:.0%}", *speeds, *more])
    head = [f"zscale: {peer:.1f} ms", "ms", "Serial share", "×", "× with no planning"]
    table(
        [*head, "× with kernels alone", "8 cores, ms, estimated", "16 cores, ms, estimated"], rows
    )


if __name__ == "__main__":
    main(sys.argv[1:] or ["auto", "storm", "dawn", "badger", "mstm", "spiral", "hdrace"])
