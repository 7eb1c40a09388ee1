"""File to file beside FFmpeg, start-up and memory: python benchmarks/whole_process.py HDR_CLIP

Naming any of start_up, file_to_file and memory after the clip runs only those.
"""

import statistics
import sys
import tempfile
from pathlib import Path

from common import FFMPEG, RTMAP, X264, repeated, run, table

from rtmap.bench.peers import ZSCALE

CONVERT = [*RTMAP, "convert", "-q", "-y"]
_ONE_KERNEL = """
import contextlib, av, numpy, taichi as ti
with contextlib.redirect_stdout(None):
    ti.init(arch=ti.cpu)
@ti.kernel
def double(numbers: ti.types.ndarray()):
    for i in numbers:
        numbers[i] *= 2
double(numpy.ones(4, "i4"))
"""


def file_to_file(source: Path, folder: Path) -> None:
    clip, output = repeated(source, 700, folder / "700.mp4"), folder / "out.mp4"
    commands: dict[str, list[object]] = {
        "FFmpeg, zscale chain": [*FFMPEG, "-i", clip, "-vf", ZSCALE, *X264, output],
        "rtmap": [*CONVERT, clip, output],
        "FFmpeg, no tone mapping": [*FFMPEG, "-i", clip, "-pix_fmt", "yuv420p", *X264, output],
    }
    rounds = [[run(*command).seconds for command in commands.values()] for _ in range(3)]
    seconds = [statistics.median(times) for times in zip(*rounds, strict=True)]
    rows = zip(commands, seconds, strict=True)
    table(
        ["700 frames", "s", "× zscale"], [(n, f"{s:.1f}", f"{seconds[0] / s:.2f}") for n, s in rows]
    )


def start_up(source: Path, folder: Path) -> None:
    small = folder / "three.mkv"
    run(*FFMPEG, "-i", source, "-an", "-frames:v", 3, "-vf", "scale=320:180", "-c:v", "ffv1", small)

    def convert(cache: str) -> float:
        return run(*CONVERT, small, folder / "out.mp4", RTMAP_CACHE=str(folder / cache)).seconds

    quiet = {"TI_SKIP_VERSION_CHECK": "ON", "ENABLE_TAICHI_HEADER_PRINT": "False"}
    cold = statistics.median(convert(f"cache{i}") for i in range(3))
    (bare := folder / "bare.py").write_text(_ONE_KERNEL)
    quiet["TI_OFFLINE_CACHE_FILE_PATH"] = str(folder / "bare")
    programs = [("-c", "import av, taichi"), (bare,)]
    rounds = [
        (*(run(sys.executable, *words, **quiet).seconds for words in programs), convert("cache0"))
        for _ in range(7)
    ]
    least, limit, warm = map(statistics.median, zip(*rounds, strict=True))
    rows = [("import av, taichi", least), ("Taichi started, and one tiny kernel", limit)]
    rows += [("warm kernel cache", warm), ("cold kernel cache", cold)]
    table(["Three frames", "s", "×"], [(n, f"{s:.2f}", f"{s / least:.2f}") for n, s in rows])


def memory(source: Path, folder: Path) -> None:
    large = folder / "4k.mp4"
    x265 = ["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none"]
    run(*FFMPEG, "-i", source, "-an", "-frames:v", 30, "-vf", "scale=3840:2160", *x265, large)
    rows = []
    for name, clip in (("as given", source), ("4K", large)):
        clips = (repeated(clip, frames, folder / "long.mp4") for frames in (120, 1200))
        costs = [run(*CONVERT, path, folder / "out.mp4") for path in clips]
        rows.append([name, *(f"{cost.megabytes:.0f}" for cost in costs)])
    table(["Peak memory, MB", "120 frames", "1,200 frames"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        parts = {part.__name__: part for part in (start_up, file_to_file, memory)}
        for name in sys.argv[2:] or parts:
            parts[name](Path(sys.argv[1]), Path(scratch))
