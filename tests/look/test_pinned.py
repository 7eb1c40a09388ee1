"""The look is pinned by small reference frames, so that it cannot change while LOOK_VERSION stays.

After raising LOOK_VERSION, write them anew with: python -m tests.look.test_pinned
"""

from pathlib import Path

import numpy as np
import pytest

import rtmap
from rtmap.look import LOOK_VERSION
from rtmap.operators import OPERATORS

from .. import clips
from . import shots

PINNED = Path(__file__).with_name(f"look{LOOK_VERSION}.npz")
CASES = [*(("pq", name) for name in ("auto", *OPERATORS)), ("s-log3", "auto"), ("linear", "auto")]


def pictures():
    """Each kind of scene, with coloured lights. The last is a change that the smoothing follows."""
    lights = np.array([(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 0.3, 0.04)]).repeat(16, 0)
    found = [shots.room(0.4), shots.room(12, 450), clips.scene(260, stops=0.1), shots.sunlit()]
    for picture in found:
        picture[:16, :64], picture[16:24, :8] = 100 * lights, 4000 * lights[-1]
    return [*found, found[-1] / 3]


def frames(transfer, operator):
    """Gives the means of 16×16 blocks, in which the processors' rounding does not show."""
    mapper = rtmap.ToneMapper(operator, "cpu", input_transfer=transfer, pixel_format="yuv420p")
    found = []
    for picture in pictures():
        if transfer == "linear":
            result = mapper.process(picture)
        else:
            result = clips.codes(mapper.process(clips.frame(picture, given="bt2020")))
        found.append(result[:176].reshape(11, 16, 20, 16, 3).mean(axis=(1, 3)))
    return np.array(found)


@pytest.mark.parametrize(("transfer", "operator"), CASES)
def test_the_picture_is_that_of_this_look_version(transfer, operator):
    with np.load(PINNED) as pinned:
        error = frames(transfer, operator) - pinned[f"{transfer} {operator}"]
    assert abs(error).max() < 0.6, "the look has changed: raise LOOK_VERSION"
    assert abs(error.mean(axis=(1, 2))).max() < 0.15, "the look has changed: raise LOOK_VERSION"


if __name__ == "__main__":
    if PINNED.exists():
        raise SystemExit(f"{PINNED.name} is written already: raise LOOK_VERSION first")
    for old in PINNED.parent.glob("look*.npz"):
        old.unlink()
    np.savez_compressed(PINNED, **{" ".join(x): np.float16(frames(*x)) for x in CASES})
