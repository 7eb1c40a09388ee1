"""4K HEVC to 1080p H.264 beside FFmpeg: python benchmarks/smaller.py HDR_CLIP [FRAMES [ROUNDS]]

A clip that is not 4K is first enlarged and coded again. A process that keeps as many cores busy
as FFmpeg does has not starved its decoder or its encoder. For the limit, FFmpeg decodes the
clip and meanwhile encodes rtmap's finished frames, from a raw file of 3 MB a frame.
"""

import itertools
import statistics
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import av
import numpy as np
from common import FFMPEG, RTMAP, X264, Cost, repeated, run, table
from kernel_time import split

import rtmap
from rtmap.bench.peers import ZSCALE

_DISTINCT_FRAMES = 24
_SIZE, _SCALE = "1920x1080", "scale=1920:1080"


def in_4k(source: Path, path: Path) -> Path:
    with av.open(source) as container:
        if container.streams.video[0].width == 3840:
            return source
    x265 = ["-c:v", "libx265", "-preset", "ultrafast", "-crf", 20, "-x265-params", "log-level=none"]
    enlarge = ["-vf", "scale=3840:2160", "-frames:v", _DISTINCT_FRAMES]
    run(*FFMPEG, "-i", source, "-an", *enlarge, *x265, path)
    return path


def kernels_seconds(clip: Path, frames: int) -> float:
    """For scaling and mapping so many frames, with no Python and no start-up."""
    with av.open(clip) as container:
        decoded = list(itertools.islice(container.decode(video=0), _DISTINCT_FRAMES))
    mapper = rtmap.ToneMapper(backend="cpu", size=_SIZE)
    return split(mapper, decoded, frames).kernels_ms * frames / 1000


def main(source: Path, folder: Path, frames: int = 480, rounds: int = 3) -> None:
    clip = repeated(in_4k(source, folder / "4k.mp4"), frames, folder / "in.mp4")
    ffmpeg, output, mapped = [*FFMPEG, "-i", clip], folder / "out.mp4", folder / "mapped.y4m"
    convert = [*RTMAP, "convert", "-q", "-y", "--size", _SIZE, clip]
    run(*convert, mapped)
    apart = ["-i", mapped, "-map", "0:v", "-f", "null", "-", "-map", "1:v"]
    commands: dict[str, list[object]] = {
        "FFmpeg, no tone mapping": [*ffmpeg, "-vf", f"{_SCALE},format=yuv420p", *X264, output],
        "rtmap": [*convert, output],
        "FFmpeg, zscale chain": [*ffmpeg, "-vf", f"{_SCALE},{ZSCALE}", *X264, output],
        "The codecs alone": [*ffmpeg, *apart, *X264, output],
    }
    costs: list[list[Cost]] = []
    kernels = []
    for _ in range(rounds):
        costs.append([run(*command) for command in commands.values()])
        # Not in this process, whose peak memory would pass on to those that it starts.
        with ProcessPoolExecutor(1) as pool:
            kernels.append(pool.submit(kernels_seconds, clip, frames).result())
    medians = np.median(costs, axis=0)
    rows = [
        [name, f"{s:.1f}", f"{s / medians[0][0]:.2f}", f"{cpu / s:.2f}", f"{megabytes:.0f}"]
        for name, (s, megabytes, cpu) in zip(commands, medians, strict=True)
    ]
    limit = medians[-1][0] + statistics.median(kernels)
    rows.append(
        ["With rtmap's kernels added", f"{limit:.1f}", f"{limit / medians[0][0]:.2f}", "", ""]
    )
    head = [f"{frames} frames", "s", "Time, as a multiple", "Cores kept busy", "Peak memory, MB"]
    table(head, rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1]), Path(scratch), *map(int, sys.argv[2:]))
