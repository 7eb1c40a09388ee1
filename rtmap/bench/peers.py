"""Times FFmpeg's own tone mappers, to compare rtmap with."""

import itertools
import re
import shutil
import subprocess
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
"""The libplacebo filter needs -init_hw_device vulkan."""


def find_ffmpeg() -> str | None:
    """Finds the FFmpeg that the bench extra installs, or else the one on the PATH."""
    try:
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    except (ImportError, RuntimeError):
        return shutil.which("ffmpeg")


def version(ffmpeg: str) -> str:
    text = subprocess.run([ffmpeg, "-version"], capture_output=True, text=True, check=False).stdout
    return [*text.split(), "?", "?", "?"][2].lstrip("n").partition("-")[0]


def time_frames(
    ffmpeg: str, raw: Path, size: tuple[int, int], transfer: str, chain: str, frames: int
) -> list[float]:
    """Returns the milliseconds that each raw 10-bit frame takes to pass a filter chain.

    The frames loop in memory and are stamped with the clock as they come out, which leaves out
    FFmpeg's start-up and its reading.
    """
    count = raw.stat().st_size // (size[0] * size[1] * 3)
    trc = {"pq": "smpte2084", "hlg": "arib-std-b67"}[transfer]
    tags = f"setparams=color_trc={trc}:color_primaries=bt2020:colorspace=bt2020nc:range=tv"
    stamp = "settb=1/1000000,setpts=time(0)*1000000,showinfo=checksum=0"
    command = [ffmpeg, "-nostdin", "-nostats", "-f", "rawvideo", "-pix_fmt", "yuv420p10le"]
    command += ["-s", f"{size[0]}x{size[1]}", "-i", f"file:{raw}", "-fps_mode", "passthrough"]
    command += ["-vf", f"{tags},loop=-1:{count},{chain},{stamp}"]
    command += ["-frames:v", str(count + 1 + frames), "-f", "null", "-"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    stamps = [int(pts) for pts in re.findall(r" n: *\d+ pts: *(\d+)", done.stderr)][count:]
    if done.returncode or len(stamps) <= frames:
        raise RtmapError(f"this FFmpeg cannot run {chain.partition('=')[0]}")
    return [(after - before) / 1000 for before, after in itertools.pairwise(stamps[: frames + 1])]
