"""The size at which the picture is mapped and shown."""

from fractions import Fraction
from types import SimpleNamespace

import pytest

from rtmap.look import MapperOptions
from rtmap.media.address import input_address
from rtmap.preview.feed import Arrival
from rtmap.preview.look_state import LookState
from rtmap.preview.painter import Painter

from .. import clips


@pytest.mark.parametrize(
    ("aspect", "size", "paper", "room", "shown", "mapped"),
    [
        (1, None, False, (160, 500), (160, 90), (160, 90)),
        (1, None, False, (101, 33), (59, 33), (59, 33)),
        (1, None, False, (1, 1), (1, 1), (1, 1)),
        (1, None, False, (999, 999), (320, 180), None),
        (1, (64, 0), False, (999, 999), (64, 36), (64, 36)),
        (2, None, False, (320, 320), (320, 90), (320, 90)),
        (2, None, False, (999, 999), (640, 180), None),
        (1, None, True, (160, 90), (160, 90), None),
    ],
)
def test_no_more_is_mapped_than_is_shown(aspect, size, paper, room, shown, mapped, clip):
    frame, address = clips.frame(clips.scene()), input_address(clip, None)
    source = SimpleNamespace(first=frame, pixel_aspect=Fraction(aspect), address=address)
    look_state = LookState(source, MapperOptions(operator="flash", paper=paper))
    picture = Painter(source, look_state, size).paint(Arrival(frame, 0), room, True, True)
    assert picture.shape == (*shown[::-1], 3)
    assert look_state.mapper.size == mapped
