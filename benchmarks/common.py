"""What the benchmarks share: FFmpeg, clips to work on, and timing of whole processes."""

import os
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from rtmap.bench import peers
from rtmap.colour.transfer import SDR_GAMMA

RTMAP = [sys.executable, "-m", "rtmap"]
FFMPEG = [peers.find_ffmpeg() or "ffmpeg", "-nostdin", "-v", "error", "-y"]
X264 = ["-c:v", "libx264", "-preset", "veryfast", "-crf", 20, "-fps_mode", "passthrough"]


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    cpu_seconds: float


def run(*command: object, **environment: str) -> Cost:
    start = time.perf_counter()
    process = subprocess.Popen([str(word) for word in command], env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        sys.exit(f"failed: {command}")
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return Cost(
        time.perf_counter() - start, usage.ru_maxrss / unit, usage.ru_utime + usage.ru_stime
    )


def repeated(source: Path, frames: int, path: Path) -> Path:
    """The source's video over and over, as it is coded."""
    run(
        *FFMPEG,
        "-stream_loop",
        -1,
        "-i",
        source,
        "-map",
        "0:v:0",
        "-c",
        "copy",
        "-frames:v",
        frames,
        path,
    )
    return path


def colour_difference(a: NDArray[Any], b: NDArray[Any]) -> float:
    """Gives the mean ΔE2000 of two pictures of 8-bit BT.709 codes."""
    import colour

    lights = (colour.RGB_to_XYZ((x / 255) ** SDR_GAMMA, "ITU-R BT.709") for x in (a, b))
    first, second = map(colour.XYZ_to_Lab, lights)
    return float(colour.delta_E(first, second, "CIE 2000").mean())


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (head, ["---"] * len(head), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()
