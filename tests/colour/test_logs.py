"""Camera log, against colour-science."""

from pathlib import Path

import av
import colour
import numpy as np
import pytest

import rtmap
from rtmap.colour.signal import Overrides
from rtmap.frames.decode import Input, linear_light

from .. import clips, system
from ..media.boxes import sony_meta, with_logs
from .log_clips import CAMERAS, SCENE, log_frame, movie, recorded


def light_of(codes, *overrides):
    frame = av.VideoFrame.from_ndarray(np.uint16(np.rint(codes * 65535)), "rgb48le")
    return linear_light(frame, Overrides(*overrides))


@pytest.mark.parametrize("name", CAMERAS)
def test_curves(name):
    ramp = np.arange(0, 65536, 15) / 65535
    expected = colour.log_decoding(ramp, CAMERAS[name][0]).clip(0)
    found = light_of(ramp[None, :, None].repeat(3, 2), name)[0, :, 1]
    assert found == pytest.approx(expected, rel=3e-4, abs=1e-5)


@pytest.mark.parametrize(
    ("name", "primaries", "gamut"),
    [(name, None, None) for name in CAMERAS]
    + [("s-log3", "s-gamut3", "S-Gamut3"), ("c-log3", "bt2020", "ITU-R BT.2020")],
)
@pytest.mark.sample("s-log3")
def test_gamuts(name, primaries, gamut):
    found = light_of(recorded(SCENE, name, gamut), name, primaries)
    assert found == pytest.approx(SCENE, rel=2e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "full", "code"),
    [("apple-log", True, 500), ("apple-log", False, 492)]
    + [
        (name, full, code)
        for name, code in {"s-log3": 420, "v-log": 433, "c-log3": 351, "d-log": 408}.items()
        for full in (False, True)
    ],
)
def test_the_makers_code_for_a_grey_card(name, full, code):
    frame = clips.from_codes(np.full((2, 2, 3), (code, 512, 512)))
    frame.color_range = 1 + full
    assert linear_light(frame, Overrides(name)) == pytest.approx(0.18, rel=0.006)


def shown(light, name, full=False, **look):
    mapper = rtmap.ToneMapper(backend="cpu", input_transfer=name, pixel_format="rgb24", **look)
    return mapper.process(log_frame(light, name, full)).to_ndarray()


@pytest.mark.sweep
def test_one_scene_from_five_cameras_gives_one_picture():
    pictures = [shown(SCENE, name, full=number % 2) for number, name in enumerate(CAMERAS)]
    assert min(clips.psnr(a, b) for a in pictures for b in pictures) > 44


@pytest.mark.parametrize("adaptation", [None, 0])
@pytest.mark.parametrize(("key", "stops"), [(0.18, 0.1), (0.18, 3), (0.04, 1.2), (0.6, 1.2)])
def test_a_grey_card_is_where_sdr_has_it_in_any_scene(key, stops, adaptation):
    light = clips.scene(key, 128, 72, stops=stops).clip(0, 30)
    light[32:40, 60:68] = 0.18
    card = shown(light, "s-log3", adaptation=adaptation)[32:40, 60:68]
    assert 104 <= card.mean() <= 118  # BT.709's camera gives the one, and sRGB the other.


def steps(colour, stops, name="s-log3"):
    """Gives the codes of patches so many stops over a grey card, in an ordinary scene."""
    light = SCENE.copy()
    light[:8, : 8 * len(stops)] = np.outer(0.18 * 2.0 ** np.array(stops), colour).repeat(8, 0)
    return shown(light, name)[:8, : 8 * len(stops)].reshape(8, -1, 8, 3).mean(axis=(0, 2))


@pytest.mark.parametrize("name", ["s-log3", "v-log"])
def test_fire_goes_to_white(name):
    found = steps((1, 0.3, 0.04), range(2, 8), name).mean(axis=1)
    assert found[-1] >= max(220, found[2] + 25)


def test_shadows_have_a_toe():
    shadow, card = steps((1, 1, 1), [-4, 0]).mean(axis=1)
    assert 10 < shadow <= 26
    assert card >= 92


@pytest.mark.parametrize(
    ("colour", "aces"),
    [
        ((1, 1, 1), [(42, 42, 42), (98, 98, 98), (168, 168, 168), (223, 223, 223)]),
        ((0.6, 0.8, 1), [(28, 36, 42), (75, 87, 97), (146, 157, 166), (211, 216, 221)]),
        ((1, 0.6, 0.44), [(40, 29, 23), (97, 75, 63), (168, 144, 131), (223, 208, 201)]),
    ],
    ids=["grey", "daylight", "skin"],
)
def test_it_is_close_to_aces_2(colour, aces):
    """The codes are from OpenColorIO 2.6, for a 100-nit Rec. 709 display."""
    assert steps(colour, [-2, 0, 2, 4]) == pytest.approx(np.array(aces), abs=9)


PANASONIC = (
    "com.panasonic.Semi-Pro.metadata.xml="
    "<CaptureGamma>V-Log</CaptureGamma><CaptureGamut>V-Gamut</CaptureGamut>"
)


@pytest.mark.parametrize(
    ("name", "primaries"),
    [
        ("apple-log", "bt2020"),
        ("apple-log", "apple-wide-gamut"),
        ("s-log3", "s-gamut3"),
        ("v-log", "v-gamut"),
    ],
)
@pytest.mark.sample("s-log3")
def test_a_file_that_names_its_curve_needs_no_flag(name, primaries, rtmap_command):
    plain, named = movie(name), Path("named.mov")
    if name == "apple-log":
        space = primaries.replace("bt", "rec")
        named.write_bytes(with_logs(plain.read_bytes(), f"com.apple.{space}.apple-log".encode()))
    elif name == "s-log3":
        named.write_bytes(plain.read_bytes() + sony_meta("s-log3", "s-gamut3"))
    else:
        tags = ["-metadata", PANASONIC, "-movflags", "use_metadata_tags"]
        system.ffmpeg("-i", plain, "-c", "copy", *tags, named)
    rtmap_command(
        "convert", plain, "a.mov", "--input-transfer", name, "--input-primaries", primaries
    )
    assert "SDR" not in rtmap_command("convert", named, "b.mov").err
    assert (clips.picture("a.mov") == clips.picture("b.mov")).all()
    assert f"{name.upper()}, {primaries} primaries" in rtmap_command("probe", named).out
    assert "SDR, bt709 primaries" in rtmap_command("probe", "b.mov").out


def test_a_curve_that_is_not_known_gives_a_warning(rtmap_command):
    Path("a.mov").write_bytes(movie("s-log3").read_bytes() + sony_meta("s-log2", "s-gamut"))
    assert "s-log2, a log curve that" in rtmap_command("convert", "a.mov", "b.mp4", "-q").err


def test_overriding_a_named_curve_drops_its_gamut():
    frame = log_frame(SCENE, "v-log")
    frame.color_trc = frame.color_primaries = 256
    assert Input.of_frame(frame).signal[:2] == ("v-log", "v-gamut")
    assert Input.of_frame(frame, Overrides("sdr")).signal[:2] == ("sdr", "bt709")
    assert Input.of_frame(frame, Overrides("d-log")).signal[:2] == ("d-log", "d-gamut")
