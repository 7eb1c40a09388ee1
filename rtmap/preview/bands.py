"""Defines the false colours that stand for levels of luminance."""

from typing import NamedTuple

Rgb = tuple[int, int, int]


class Band(NamedTuple):
    from_nits: float
    rgb: Rgb
    meaning: str = ""


BANDS = (
    Band(0, (80, 20, 110)),
    Band(0.1, (35, 45, 160)),
    Band(1, (30, 110, 220)),
    Band(5, (20, 125, 135)),
    Band(22, (60, 205, 70), "grey card"),  # An 18% card is 26 cd/m², through HLG's gamma.
    Band(31, (105, 105, 105)),
    Band(80, (170, 170, 170)),
    Band(170, (250, 150, 200), "white card"),  # Diffuse white is 203 cd/m².
    Band(240, (250, 230, 50)),
    Band(500, (250, 145, 30)),
    # These start just under 1,000 and 4,000, so that light clipped there shows as one colour.
    Band(950, (225, 30, 30)),
    Band(3800, (255, 255, 255)),
)


def colour_of(nits: float) -> Rgb:
    return next(band.rgb for band in reversed(BANDS) if nits >= band.from_nits)
