"""FFmpeg's own tone mappers, to measure rtmap against."""

import shutil
import subprocess
import time
from pathlib import Path

from ..errors import RtmapError

ZSCALE = (
    "zscale=t=linear:npl=100,format=gbrpf32le,zscale=p=bt709,tonemap=hable:desat=0,"
    "zscale=t=bt709:m=bt709:r=tv,format=yuv420p"
)
SWSCALE = (
    "scale=out_transfer=bt709:out_primaries=bt709:out_color_matrix=bt709:out_range=tv"
    ":intent=perceptual,format=yuv420p"
)
LIBPLACEBO = (
    "libplacebo=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv:format=yuv420p"
)
"""Needs -init_hw_device vulkan."""


def find_ffmpeg() -> str | None:
    """The one that the bench extra installs, or else the one on the PATH."""
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        return shutil.which("ffmpeg")


def version(ffmpeg: str) -> str:
    text = subprocess.run([ffmpeg, "-version"], capture_output=True, text=True, check=False).stdout
    return [*text.split(), "?", "?", "?"][2].lstrip("n").partition("-")[0]


def filter_seconds(
    ffmpeg: str, raw: Path, size: tuple[int, int], transfer: str, chain: str, frames: int
) -> float:
    """The time that FFmpeg takes to put raw 10-bit frames, looped in memory, through a chain."""
    count = raw.stat().st_size // (size[0] * size[1] * 3)
    trc = {"pq": "smpte2084", "hlg": "arib-std-b67"}[transfer]
    tags = f"setparams=color_trc={trc}:color_primaries=bt2020:colorspace=bt2020nc:range=tv"
    command = [ffmpeg, "-nostdin", "-v", "error", "-f", "rawvideo", "-pix_fmt", "yuv420p10le"]
    command += ["-s", f"{size[0]}x{size[1]}", "-i", f"file:{raw}", "-frames:v", str(frames)]
    command += ["-vf", f"{tags},loop=-1:{count},{chain}", "-f", "null", "-"]
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RtmapError(f"this FFmpeg cannot run {chain.partition('=')[0]}")
    return time.perf_counter() - start
