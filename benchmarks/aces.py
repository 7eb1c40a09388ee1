"""The ACES renderings of scene-linear pictures, by OpenColorIO: pip install opencolorio

As a program, it makes pairs for quality.py: python benchmarks/aces.py FOLDER FILE...
Each picture is rendered for a 1,000 cd/m² display and for SDR, at three exposures.
"""

import argparse
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import PyOpenColorIO
from common import FFMPEG, run
from numpy.typing import NDArray

from rtmap.media.sinks.still_sink import save_picture
from rtmap.media.sources import stills

KEY, SENSOR_CLIP = 0.12, 36.0
"""In units of a white card."""
STOPS = (-2, 0, 1)
LONGER_SIDE = 640
SDR = "Rec.1886 Rec.709 - Display", "ACES 2.0 - SDR 100 nits (Rec.709)"
HDR = "Rec.2100-PQ - Display", "ACES 2.0 - HDR 1000 nits (P3 D65)"
TO_HDR10 = "zscale=tin=smpte2084:pin=bt2020:t=smpte2084:p=bt2020:m=bt2020nc:r=tv,format=yuv420p10le"


def exposed(path: Path, stops: float = 0) -> NDArray[Any]:
    """Reads a picture's BT.709 light, as a camera would expose and clip it."""
    frame = stills.read(path)
    assert frame
    light = frame.to_ndarray()[..., :3].astype(float).clip(0)
    key = np.exp(np.log(light.mean(axis=2) + 1e-5).mean())
    return (light * (2**stops * KEY / key)).clip(0, SENSOR_CLIP)


def rendered(light: NDArray[Any], display: str, view: str) -> NDArray[Any]:
    """Gives the display's R'G'B' signal, in 0..1."""
    config = PyOpenColorIO.Config.CreateFromBuiltinConfig("ocio://studio-config-latest")
    forward = PyOpenColorIO.TRANSFORM_DIR_FORWARD
    processor = config.getProcessor("Linear Rec.709 (sRGB)", display, view, forward)
    processor.getDefaultCPUProcessor().applyRGB(signal := np.array(light, np.float32, order="C"))
    return signal.clip(0, 1)


def write_pair(light: NDArray[Any], video: Path) -> None:
    size = [2 * round(x * LONGER_SIDE / max(light.shape) / 2) for x in light.shape[1::-1]]
    light, png = cv2.resize(light, size, interpolation=cv2.INTER_AREA), video.with_suffix(".png")
    codes = np.rint(65535 * rendered(light, *HDR)).astype(np.uint16)
    cv2.imwrite(str(png), codes[..., ::-1])
    run(*FFMPEG, "-i", png, "-vf", TO_HDR10, "-c:v", "ffv1", video)
    save_picture(png, np.rint(255 * rendered(light, *SDR)).astype(np.uint8), overwrite=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("files", nargs="+", type=Path)
    options = parser.parse_args()
    for file in options.files:
        for offset in STOPS:
            write_pair(exposed(file, offset), options.folder / f"{file.stem}{offset:+}.mkv")
