import numpy as np
import pytest

import rtmap

from .. import clips
from .shots import RATE


@pytest.fixture
def converted(tmp_path):
    """Gives the luma of each frame after a conversion from file to file."""

    def run(frames, operator="auto", **options):
        source = clips.write(tmp_path / "in.mkv", frames, "ffv1", RATE)
        rtmap.convert(
            source, tmp_path / "out.mkv", operator, "cpu", codec="ffv1", overwrite=True, **options
        )
        return np.array([clips.luma(frame) for frame in clips.read(tmp_path / "out.mkv")])

    return run


@pytest.fixture(params=["live", "file"])
def played(request, converted):
    """As `converted`, and also without looking ahead."""

    def live(frames, operator="auto"):
        mapper = rtmap.ToneMapper(operator, "cpu")
        return np.array([clips.luma(mapper.process(x, i / RATE)) for i, x in enumerate(frames)])

    return live if request.param == "live" else converted
