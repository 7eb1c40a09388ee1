"""Holds the rendering of log beside ACES 2: python benchmarks/camera_log.py FILE... [--sheets DIR]

Each file is a scene-linear picture, which is exposed as a camera would and coded as S-Log3.
It needs: pip install opencolorio colour-science
"""

import argparse
from pathlib import Path

import aces
import colour
import numpy as np
from common import colour_difference, table
from quality import coded, save_sheet

import rtmap


def difference(path: Path, sheets: Path | None) -> float:
    light = aces.exposed(path)
    signal = colour.log_encoding(
        colour.RGB_to_RGB(light, "ITU-R BT.709", "S-Gamut3.Cine"), "S-Log3"
    )
    codes = np.rint(65535 * np.clip(signal, 0, 1)).astype(np.uint16)
    results = {
        "ACES 2": coded(aces.rendered(light, *aces.SDR)),
        "rtmap": rtmap.tonemap(codes, input_transfer="s-log3"),
    }
    save_sheet(sheets, path, results)
    return colour_difference(*results.values())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--sheets", type=Path, help="a folder for the results, side by side")
    options = parser.parse_args()
    found = {path.stem: difference(path, options.sheets) for path in options.files}
    found["mean"] = float(np.mean(list(found.values())))
    table(["Picture", "ΔE2000 to ACES 2"], [[name, f"{x:.1f}"] for name, x in found.items()])
