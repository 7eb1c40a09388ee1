"""Scores rtmap and its peers on the same files: python benchmarks/quality.py FILE... [--sheets DIR]

Radiance files go to pfstmo and OpenCV. Videos go to libplacebo, BT.2446 method A and FFmpeg's
zscale chain. A video with a PNG of the same name is a pair, whose PNG is its maker's own SDR.
Videos need ColorVideoVDP and colour-science: pip install cvvdp colour-science
"""

import argparse
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np
from common import FFMPEG, colour_difference, run, table
from numpy.typing import NDArray

import rtmap
from rtmap import sheet
from rtmap.bench import peers
from rtmap.colour.transfer import SDR_GAMMA, WHITE_NITS
from rtmap.frames.decode import linear_light, shown_rgb
from rtmap.media.sinks.still_sink import save_picture
from rtmap.media.sources import pfm, stills
from rtmap.operators import OPERATORS
from rtmap.quality import flicker, fsitm, tmqi

Image = NDArray[Any]

PFSTMO = {"reinhard02": 2.2, "drago03": 2.2, "durand02": 2.2, "mantiuk06": 2.2, "mantiuk08": 1}
"""With the gamma that each one's result still needs."""
OPENCV: dict[str, Callable[[float], Any]] = {
    "Drago": cv2.createTonemapDrago,
    "Reinhard": cv2.createTonemapReinhard,
    "Mantiuk": cv2.createTonemapMantiuk,
}
PLACES = (0.25, 0.75)
"""Of each clip: the frames that are scored, each alone and at full size."""
VDP_SIDE = 540
FLICKER_FRAMES, FLICKER_SIDE = 30, 360
STEP_FRAMES = 300
STEP_LEVELS = np.arange(-6, 3, 0.5)
"""In stops over diffuse white."""
PEERS = {
    "libplacebo": peers.LIBPLACEBO,
    "BT.2446A": f"{peers.LIBPLACEBO}:tonemapping=bt.2446a",
    "zscale": peers.ZSCALE,
}
TOOLS = ("rtmap", *PEERS)
LOSSLESS = ["-c:v", "ffv1", "-fps_mode", "passthrough"]


def coded(signal: Image) -> Image:
    return np.rint(255 * np.nan_to_num(signal).clip(0, 1)).astype(np.uint8)


def pfstmo(name: str, rgb: Image) -> Image:
    head, data = f"PF\n{rgb.shape[1]} {len(rgb)}\n-1\n".encode(), b""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "a.pfm")).write_bytes(head + rgb[::-1].astype("<f4").tobytes())
        for command in (["pfsinpfm", str(path)], [f"pfstmo_{name}"], ["pfsoutpfm", str(path)]):
            data = subprocess.run(command, input=data, capture_output=True, check=True).stdout
        return coded(np.maximum(pfm.read(path.read_bytes()), 0) ** (1 / PFSTMO[name]))


def save_sheet(folder: Path | None, source: Path, results: dict[str, Image]) -> None:
    if folder:
        tiles = [sheet.captioned(picture, name) for name, picture in results.items()]
        save_picture(folder / f"{source.stem}.png", sheet.grid(tiles, len(tiles)), overwrite=True)


def radiance_maps(paths: list[Path], sheets: Path | None) -> None:
    scores: dict[str, list[tuple[float, float]]] = {}
    for path in paths:
        frame = stills.read(path)
        assert frame
        rgb = frame.to_ndarray()
        results = {f"rtmap {name}": rtmap.tonemap(rgb, name) for name in ("auto", *OPERATORS)}
        results |= {f"pfstmo {name}": pfstmo(name, rgb) for name in PFSTMO}
        for name, create in OPENCV.items():
            results[f"OpenCV {name}"] = coded(create(2.2).process(rgb[..., ::-1].copy())[..., ::-1])
        for name, result in results.items():
            scores.setdefault(name, []).append((tmqi(rgb, result).quality, fsitm(rgb, result)))
        save_sheet(sheets, path, {n: results[n] for n in ("rtmap auto", "pfstmo reinhard02")})
    figures = {name: [*np.mean(s, 0), min(s)[0]] for name, s in scores.items()}
    rows = [[name, *(f"{x:.3f}" for x in row)] for name, row in figures.items()]
    table([f"{len(paths)} radiance maps", "Mean TMQI", "Mean FSITM", "Lowest TMQI"], rows)


def frames_of(path: Path) -> Iterator[av.VideoFrame]:
    with av.open(path) as container:
        yield from container.decode(video=0)


@cache
def _vdp() -> Any:
    import pycvvdp

    return pycvvdp.cvvdp(display_name="standard_hdr_linear", quiet=True)


def vdp(light: Image, shown: Image) -> float:
    """ColorVideoVDP's likeness, up to 10, with both in cd/m² on one HDR display."""
    scale = VDP_SIDE / min(light.shape[:2])
    size = (round(light.shape[1] * scale), round(light.shape[0] * scale))
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    test, reference = (
        cv2.resize((x * WHITE_NITS).astype(np.float32), size, interpolation=method)
        for x in ((shown / 255) ** SDR_GAMMA, light)
    )
    return float(_vdp().predict(test, reference, dim_order="HWC")[0])


def converted(path: Path, folder: Path, chain: str, frames: int) -> tuple[Path, dict[str, Path]]:
    """An excerpt, written losslessly, and each tool's result from it."""
    source, chain = folder / "source.mkv", f"{chain},format=yuv420p10le"
    run(*FFMPEG, "-i", path, "-map", "0:v:0", "-frames:v", frames, "-vf", chain, *LOSSLESS, source)
    outputs = {name: folder / f"{name}.mkv" for name in TOOLS}
    rtmap.convert(source, outputs["rtmap"], codec="ffv1", overwrite=True)
    for name, peer in PEERS.items():
        given = ["-init_hw_device", "vulkan", "-i", source]
        run(*FFMPEG, *given, "-vf", peer, *LOSSLESS, outputs[name])
    return source, outputs


def one_frame(path: Path, number: int, folder: Path, sheets: Path | None) -> Image:
    """Gives ColorVideoVDP, TMQI and, for a pair, ΔE2000 × the tools."""
    source, outputs = converted(path, folder, f"trim=start_frame={number},setpts=0", 1)
    light = linear_light(next(frames_of(source)))
    shown = {name: shown_rgb(next(frames_of(output))) for name, output in outputs.items()}
    scores = [[vdp(light, x), tmqi(light, x).quality] for x in shown.values()]
    if is_pair(path):
        maker = next(frames_of(path.with_suffix(".png"))).to_ndarray(format="rgb24")
        for row, picture in zip(scores, shown.values(), strict=True):
            row.append(colour_difference(maker, picture))
        shown = {"maker": maker, **shown}
    save_sheet(sheets, path.with_stem(f"{path.stem}-{number}"), shown)
    return np.transpose(scores)


def tone_curve(light: Image, shown: Image) -> Image:
    """Gives the luma code of each of STEP_LEVELS that the frame has, by matching their ranks."""
    given, made = (np.sort(x[::2, ::2].max(axis=2), None) for x in (light, shown))
    # The mean of each hundredth takes out the rounding to 8 bits.
    given, made = (x[: x.size // 100 * 100].reshape(100, -1).mean(axis=1) for x in (given, made))
    levels = np.log2(given[5:95] + 1e-9)
    return np.interp(STEP_LEVELS, levels, made[5:95] * 219 / 255, np.nan, np.nan)


def steadiness(path: Path, folder: Path) -> Image:
    """Gives the flicker, and the largest step of one level between frames × the tools."""
    scale = f"scale='if(gt(iw,ih),-2,{FLICKER_SIDE})':'if(gt(iw,ih),{FLICKER_SIDE},-2)'"
    source, outputs = converted(path, folder, f"{scale}:flags=area+accurate_rnd", STEP_FRAMES)
    light, found = [linear_light(frame) for frame in frames_of(source)], []
    for output in outputs.values():
        pairs = list(zip(light, map(shown_rgb, frames_of(output)), strict=True))
        steps = abs(np.diff([tone_curve(*pair) for pair in pairs], axis=0))
        found.append([flicker(islice(pairs, FLICKER_FRAMES)), np.nan_to_num(steps).max()])
    return np.transpose(found)


def one_video(path: Path, folder: Path, sheets: Path | None) -> Image:
    count = sum(1 for _ in frames_of(path))
    numbers = sorted({int(place * count) for place in PLACES})
    scores = np.mean([one_frame(path, number, folder, sheets) for number in numbers], axis=0)
    if is_pair(path):
        return scores
    return np.vstack([scores, steadiness(path, folder) if count > 1 else scores * np.nan])


def is_pair(path: Path) -> bool:
    return path.with_suffix(".png").exists()


def videos(paths: list[Path], sheets: Path | None, more: dict[str, str]) -> None:
    """`more` has the heading and the format of each further measure."""
    with tempfile.TemporaryDirectory() as folder:
        found = {path.stem: one_video(path, Path(folder), sheets) for path in paths}
    found["mean"] = np.nanmean(list(found.values()), axis=0)
    forms = {"ColorVideoVDP": ".2f", "TMQI": ".3f", **more}

    def cells(figures: Image) -> list[str]:
        rows = zip(figures, forms.values(), strict=True)
        return [" / ".join(format(x, form) for x in row) for row, form in rows]

    table([" / ".join(TOOLS), *forms], [[name, *cells(x)] for name, x in found.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--sheets", type=Path, help="a folder for the results, side by side")
    options = parser.parse_args()
    if maps := [path for path in options.files if path.suffix == ".hdr"]:
        radiance_maps(maps, options.sheets)
    others = [path for path in options.files if path.suffix not in (".hdr", ".png")]
    if pairs := list(filter(is_pair, others)):
        videos(pairs, options.sheets, {"ΔE2000": ".2f"})
    if clips := [path for path in others if not is_pair(path)]:
        videos(clips, options.sheets, {"Flicker, %": ".3f", "Largest step": ".1f"})
