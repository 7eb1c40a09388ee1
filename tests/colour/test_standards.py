"""Transfer functions, matrices and their fast stand-ins, against the colour-science package."""

import colour
import numpy as np
import pytest

from rtmap.colour import fits, matrices, transfer
from rtmap.frames.decode import linear_light
from rtmap.pixels import pack
from rtmap.pixels.maths import polynomial

from .. import clips
from ..reference import video

SIGNAL = np.linspace(0, 1, 4097)
SPACES = {"bt709": "ITU-R BT.709", "bt2020": "ITU-R BT.2020", "p3": "P3-D65", "dci-p3": "DCI-P3"}


def test_transfer_functions():
    nits = colour.models.eotf_ST2084(SIGNAL)
    assert transfer.pq_to_nits(SIGNAL) == pytest.approx(nits, rel=1e-9)
    assert transfer.nits_to_pq(nits[1:]) == pytest.approx(SIGNAL[1:], abs=1e-9)
    scene = colour.models.oetf_inverse_BT2100_HLG(SIGNAL)
    assert transfer.hlg_to_scene(SIGNAL) == pytest.approx(scene, rel=1e-7)


@pytest.mark.parametrize("name", SPACES)
def test_primaries(name):
    spaces = [colour.RGB_COLOURSPACES[SPACES[key]].copy() for key in (name, "bt709")]
    for space in spaces:
        space.use_derived_transformation_matrices(True)
    found = matrices.convert_primaries(matrices.PRIMARIES[name], matrices.PRIMARIES["bt709"])
    assert found == pytest.approx(colour.matrix_RGB_to_RGB(*spaces, "Bradford"), abs=1e-9)


@pytest.mark.parametrize("name", ["bt601", "bt709", "bt2020"])
@pytest.mark.parametrize("depth", [8, 10, 12])
@pytest.mark.parametrize("full", [False, True])
def test_ycbcr(name, depth, full):
    rgb = np.random.default_rng(0).uniform(0.05, 0.95, (200, 3))
    scale, zero = matrices.quantisation(depth, full, False)
    found = rgb @ matrices.rgb_to_ycbcr(matrices.LUMA_WEIGHTS[name]).T * scale + zero
    weights = colour.WEIGHTS_YCBCR[f"ITU-R BT.{name[2:]}"]
    expected = colour.RGB_to_YCbCr(rgb, weights, out_bits=depth, out_legal=not full, out_int=True)
    assert found == pytest.approx(expected, abs=0.501)


@pytest.mark.parametrize("name", ["pq", "hlg"])
def test_fast_decoding_has_a_small_error_and_bias(name):
    eotf = {"pq": colour.models.eotf_ST2084, "hlg": colour.models.eotf_BT2100_HLG}[name]
    signal = np.random.default_rng(0).uniform(0.15, 1, (100, 100, 3))
    frame = clips.from_codes(video.to_codes(signal, "bt709", 16), "yuv444p16le")
    frame.color_trc, frame.color_primaries, frame.colorspace = clips.TRANSFERS[name], 1, 1
    error = linear_light(frame) * 203 / video.to_nits(signal, name, "bt709") - 1
    assert abs(error).max() < 0.005
    assert abs(error.mean()) < 0.002
    assert video.to_nits(signal, name) == pytest.approx(eotf(signal), rel=1e-4)
    assert video.to_signal(eotf(signal), name) == pytest.approx(signal, abs=1e-4)


@pytest.mark.parametrize("display", [(2.4, 1e-4), (2.4, 0), (2.2, 1e-6), (2.2, 0), (1, 0)])
@pytest.mark.parametrize(("depth", "limit"), [(8, 0.3), (16, 0.1)])
def test_fast_encoding_is_within_a_fraction_of_an_8_bit_code(display, depth, limit):
    light, numbers = SIGNAL**2.4, pack.encoding(pack.Display(*display), depth, True)
    (signal,) = pack.to_signal([light + numbers.black], numbers)
    found = (signal * numbers.scale + numbers.zero - 0.5) / (2**depth - 1)
    assert found == pytest.approx(video.displayed(light, *display), abs=limit / 255)
    assert found[[0, -1]] == pytest.approx([0, 1], abs=1e-9)


def test_fast_logarithm_and_power():
    t = np.linspace(0.5**0.5, 2**0.5, 1000) - 1
    assert t * polynomial(t, fits.log2()) == pytest.approx(np.log2(1 + t), abs=2e-5)
    assert 1 + SIGNAL * polynomial(SIGNAL, fits.exp2()) == pytest.approx(2**SIGNAL, rel=2e-5)
    m = 1 + SIGNAL
    assert m - 1 + polynomial(m, fits.rough_log2()) == pytest.approx(np.log2(m), abs=1e-3)
