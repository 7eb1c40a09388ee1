"""Times `ToneMapper.process` beside FFmpeg's tone mappers, on the same frames in the same run."""

import itertools
import json
import logging
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..demo import scene
from ..errors import RtmapError
from ..frames import pictures
from ..mapper import ToneMapper
from ..media.options import Size
from . import peers

log = logging.getLogger("rtmap")

_DISTINCT_BYTES = 100_000_000
"""The test frames add up to this size, so that they do not fit the processor's cache."""
_ROUNDS = 7
_GROWTH_SIZES = ((1280, 720), (1920, 1080), (3840, 2160), (7680, 4320))
_PEER, _SCALE, _COPY = "FFmpeg zscale chain", "FFmpeg scale, perceptual", "plain copy (the limit)"
_CHAINS = {_PEER: peers.ZSCALE, _SCALE: peers.SWSCALE}
_LEAD_FRAMES = 4


def make_frames(size: Size, transfer: str) -> list[av.VideoFrame]:
    """Renders a slow pan over the demo scene, with grain."""
    count = min(max(_DISTINCT_BYTES // (3 * size[0] * size[1]), 2), 16)
    grain = np.random.default_rng(0).integers(0, 5, (size[1], size[0]), np.uint16)
    frames: list[av.VideoFrame] = []
    for small in itertools.islice(scene.pan(480, 270, 400, 270), 220, 220 + count):
        frame = small.reformat(*size)
        luma = pictures.from_frame(frame).planes[0].rows((size[1], 2 * size[0])).view(np.uint16)
        luma += np.roll(grain, len(frames), axis=0)
        frame.color_trc = {"pq": 16, "hlg": 18}[transfer]
        frames.append(frame)
    return frames


def time_frames(
    work: Callable[[av.VideoFrame], object], frames: Sequence[av.VideoFrame], count: int
) -> list[float]:
    """Times each call, in milliseconds. The frames play to and fro, so that there is no cut."""
    times, to_and_fro = [], itertools.cycle([*frames, *frames[::-1]])
    for number, frame in enumerate(itertools.islice(to_and_fro, count + _LEAD_FRAMES)):
        frame.pts, frame.time_base = number, Fraction(1, scene.RATE)
        start = time.perf_counter()
        work(frame)
        times.append(1000 * (time.perf_counter() - start))
    return times[_LEAD_FRAMES:]


def _copier(like: av.VideoFrame) -> Callable[[av.VideoFrame], None]:
    """Reads and writes as many bytes as the mapper does, on one core."""
    target = np.empty(like.width * like.height * 3 // 2, np.uint8)

    def copy(frame: av.VideoFrame) -> None:
        start = 0
        for plane in pictures.from_frame(frame).planes:
            samples = plane.data.view(np.uint16)[: target.size - start]
            np.copyto(target[start : start + samples.size], samples, "unsafe")
            start += samples.size

    return copy


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores"


def _peak_megabytes() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


def _rounds(timers: dict[str, Callable[[], list[float]]]) -> dict[str, list[list[float]]]:
    """Runs the timers in turn, several times over. A peer that cannot run is left out."""
    rounds: dict[str, list[list[float]]] = {name: [] for name in timers}
    for number in range(_ROUNDS):
        log.info("round %d of %d", number + 1, _ROUNDS)
        for name in list(rounds):
            if name == _SCALE and number:
                continue  # FFmpeg's scale filter spends seconds on its tables at every start.
            try:
                rounds[name].append(timers[name]())
            except RtmapError as error:
                if name not in _CHAINS:
                    raise
                log.warning("%s: install rtmap with its bench extra", error)
                del rounds[name]
    return rounds


def measure(
    operators: Sequence[str], backend: str, size: Size, transfer: str, count: int, with_peers: bool
) -> dict[str, Any]:
    """Times the operators and peers. Each figure is the mean frame time of the median round."""
    frames, ffmpeg = make_frames(size, transfer), peers.find_ffmpeg() if with_peers else None
    if with_peers and not ffmpeg:
        log.warning("no FFmpeg to compare with: install rtmap with its bench extra")
    mappers = {name: ToneMapper(name, backend) for name in operators}
    timers: dict[str, Callable[[], list[float]]] = {}
    with tempfile.TemporaryDirectory(prefix="rtmap-") as folder:
        if ffmpeg:
            with (raw := Path(folder, "frames.yuv")).open("wb") as stream:
                stream.writelines(map(packed, frames))
            for name, chain in _CHAINS.items():
                timers[name] = partial(peers.time_frames, ffmpeg, raw, size, transfer, chain, count)
        for name, mapper in mappers.items():
            timers[name] = partial(time_frames, mapper.process, frames, count)
        timers[_COPY] = partial(time_frames, _copier(frames[0]), frames, count)
        rounds = _rounds(timers)
    means = {name: statistics.median(map(statistics.fmean, one)) for name, one in rounds.items()}
    rows = [
        {
            "name": name,
            "ms": ms,
            "p99_ms": float(np.percentile(rounds[name], 99)),
            "times_zscale": means[_PEER] / ms if _PEER in means else None,
        }
        for name, ms in means.items()
    ]
    return {
        "processor": _processor(),
        "backend": mappers[operators[0]].backend,
        "ffmpeg": ffmpeg and peers.version(ffmpeg),
        "size": f"{size[0]}x{size[1]}",
        "transfer": transfer,
        "results": rows,
        "peak_memory_mb": _peak_megabytes(),
    }


def packed(frame: av.VideoFrame) -> bytes:
    picture = pictures.from_frame(frame)
    shapes = picture.layout.shapes(frame.width, frame.height)
    return b"".join(
        plane.rows(shape).tobytes() for plane, shape in zip(picture.planes, shapes, strict=True)
    )


def growth(operator: str, backend: str, transfer: str, count: int) -> dict[str, Any]:
    """Times a frame at several sizes and thread counts. Each count needs its own process."""
    sizes = {}
    for size in _GROWTH_SIZES:
        mapper, runs = ToneMapper(operator, backend), max(count * 1080 // size[1] // 2, 2)
        times = time_frames(mapper.process, make_frames(size, transfer), runs)
        sizes[f"{size[1]}p"] = statistics.fmean(times)
    threads = {}
    for number in ("1", "2"):
        command = [sys.executable, "-m", "rtmap", "bench", "--quick", "--json", "--no-peers"]
        command += ["--backend", "cpu"]
        command += ["--operator", operator, "--transfer", transfer, "--frames", str(count)]
        done = subprocess.run(
            command, env=os.environ | {"RTMAP_THREADS": number}, capture_output=True, check=True
        )
        threads[number] = json.loads(done.stdout)["results"][0]["ms"]
    return {"operator": operator, "ms_by_size": sizes, "ms_by_threads": threads}


def as_text(report: dict[str, Any]) -> str:
    def figure(value: float | None, form: str) -> str:
        return "" if value is None else form.format(value)

    lines = [
        f"{report['size']} 10-bit {report['transfer'].upper()} to 8-bit BT.709; "
        f"backend {report['backend']}; {report['processor']}; "
        f"FFmpeg {report['ffmpeg'] or 'not run'}",
        f"{'':26}{'ms':>8}{'99% ms':>9}{'fps':>7}{'× zscale':>10}",
    ]
    for row in report["results"]:
        slow, ratio = figure(row["p99_ms"], "{:.2f}"), figure(row["times_zscale"], "{:.2f}×")
        lines.append(f"{row['name']:26}{row['ms']:8.2f}{slow:>9}{1000 / row['ms']:7.0f}{ratio:>10}")
    lines.append(figure(report["peak_memory_mb"], "peak memory: {:.0f} MB, with the test frames"))
    if found := report.get("growth"):
        for label, times in (("size", found["ms_by_size"]), ("threads", found["ms_by_threads"])):
            figures = ", ".join(f"{key}: {ms:.2f} ms" for key, ms in times.items())
            lines.append(f"{found['operator']} by {label}: {figures}")
    return "\n".join(filter(None, lines))
