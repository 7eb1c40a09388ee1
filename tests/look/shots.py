"""Shots with a face in them, and the edits between them."""

from functools import cache

import numpy as np

from .. import clips

RATE = 24
FACE, WINDOW = np.s_[75:105, 45:75], np.s_[:, 150:]


def face(lumas):
    return lumas[(..., *FACE)].mean(axis=(-2, -1))


def _with_face(picture):
    picture[70:110, 40:80] = np.multiply((1, 0.6, 0.44), 30 / 0.673)
    return picture


def room(key_nits=12, window_nits=0, stops=0.5):
    """A face of 30 cd/m². A window fills 55% of the frame."""
    picture = clips.scene(key_nits, stops=0.8)
    if window_nits:
        picture[:, 144:] = clips.scene(window_nits, stops=stops, seed=5)[:, 144:]
    return _with_face(picture)


def sunlit():
    return _with_face(clips.scene(200, seed=3))


def mixed(start, end, shares, in_light):
    """Gives frames between two pictures, mixed as light or as PQ signal."""

    @cache
    def frame(share):
        if in_light:
            return clips.frame(start + (end - start) * share)
        result = clips.from_codes(first + (last - first) * share)
        result.color_trc, result.color_primaries, result.colorspace = 16, 9, 9
        return result

    first, last = (clips.codes(clips.frame(picture)) for picture in (start, end))
    return list(map(frame, shares))


def lightning():
    """A second of night, 0.3 s of lightning in the window, and a second of night."""
    night, lit = (clips.frame(room(2, nits)) for nits in (0.5, 2000))
    return [night] * RATE + [lit] * 7 + [night] * RATE
