"""Lays pictures out side by side, with captions."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .media import opencv

Image = NDArray[Any]

_BACKGROUND = 17
_GAP = 4
_LINE_PIXELS = 22


def write(
    picture: Image, text: str, x: int, y: int, colour: tuple[int, int, int] = (230, 230, 230)
) -> None:
    cv2 = opencv.load("drawing text")
    cv2.putText(picture, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)


def captioned(picture: Image, *lines: str) -> Image:
    strip = np.full((_LINE_PIXELS * len(lines) + _GAP, picture.shape[1], 3), _BACKGROUND, np.uint8)
    for number, line in enumerate(lines):
        write(strip, line, 6, _LINE_PIXELS * number + 17)
    return np.vstack([picture, strip])


def grid(pictures: list[Image], columns: int) -> Image:
    """Tiles pictures, which must be all of one size and enough to fill the last row."""
    margins = ((_GAP // 2,) * 2, (_GAP // 2,) * 2, (0, 0))
    cells = [np.pad(picture, margins, constant_values=_BACKGROUND) for picture in pictures]
    return np.vstack([np.hstack(cells[i : i + columns]) for i in range(0, len(cells), columns)])
