"""This module makes frames and clips in camera log, with colour-science's curves."""

from pathlib import Path

import colour
import numpy as np

from .. import clips
from ..reference import video

CAMERAS = {
    "apple-log": ("Apple Log Profile", "ITU-R BT.2020"),
    "s-log3": ("S-Log3", "S-Gamut3.Cine"),
    "v-log": ("V-Log", "V-Gamut"),
    "c-log3": ("Canon Log 3", "Cinema Gamut"),
    "d-log": ("D-Log", "DJI D-Gamut"),
}
SCENE = clips.scene(0.18, 128, 72).clip(0, 10)


def recorded(light, name, gamut=None):
    curve, usual = CAMERAS[name]
    with np.errstate(invalid="ignore"):  # It works out every branch for every value.
        return colour.log_encoding(colour.RGB_to_RGB(light, "ITU-R BT.709", gamut or usual), curve)


def log_frame(light, name, full=False, gamut=None, format="yuv444p10le"):
    """As cameras write it: tagged BT.709, and but for Apple's with the same codes in any range."""
    signal, matrix = recorded(light, name, gamut), "bt2020" if name == "apple-log" else "bt709"
    if not full and name != "apple-log":
        signal = colour.legal_to_full(signal, 10, in_int=False)
    frame = clips.from_codes(video.to_codes(signal, matrix, 10, full), format)
    frame.color_trc, frame.color_range = 1, 1 + full
    frame.color_primaries = frame.colorspace = clips.PRIMARIES[matrix]
    return frame


def movie(name, gamut=None):
    frames = [log_frame(SCENE, name, gamut=gamut, format="yuv422p10le")] * 2
    return clips.write(Path("plain.mov"), frames, "prores_ks")
