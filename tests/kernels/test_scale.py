"""Tests the scaling filter against plain float64, and what it does to pictures."""

import av
import numpy as np
import pytest

import rtmap
from rtmap.frames import pictures
from rtmap.kernels import scale
from rtmap.kernels.taichi import runtime

from .. import clips
from ..reference import video


def samples(picture, number):
    component = picture.layout.components[number]
    rows = picture.planes[component.plane].rows(
        picture.layout.shapes(picture.width, picture.height)[component.plane]
    )
    kind = {1: "u1", 2: "<u2", 4: "<f4"}[picture.layout.sample_bytes]
    return rows.view(kind)[:, component.offset :: component.step]


def scaled(picture, size):
    with runtime.session("cpu") as device:
        return scale.scale(device, picture, size)


@pytest.mark.parametrize("format", ["yuv420p10le", "p010le", "yuyv422", "rgb24", "gbrpf32le"])
@pytest.mark.parametrize("size", [(64, 37), (91, 50), (128, 37), (200, 90)])
def test_against_plain_sums(format, size):
    old = pictures.from_frame(av.VideoFrame(128, 72, format))
    top = 255 if old.depth == 8 else 1023 << old.shift
    for number in range(3):
        plane = samples(old, number)
        plane[...] = np.random.default_rng(number).integers(0, top, plane.shape)
    new = scaled(old, size)
    for number, component in enumerate(old.layout.components):
        found, sites = samples(new, number), (0.5, 0.25 if component.half_width else 0.5)
        ratios = 72 / size[1], 128 / size[0]
        error = found - video.scaled(samples(old, number), found.shape, ratios, sites)
        assert abs(error).max() < 0.5 + top * 2e-6
        assert abs(error.mean()) < 0.05


@pytest.mark.parametrize("format", ["yuv420p10le", "p010le", "yuv422p12le", "gbrp10le"])
@pytest.mark.parametrize("size", [(64, 36), (65, 33), (1, 1)])
@pytest.mark.parametrize("down", [0.5, 0.0])
def test_halving_in_integers_against_plain_sums(format, size, down):
    old = pictures.from_frame(av.VideoFrame(2 * size[0], 2 * size[1], format))
    old = old._replace(siting=old.siting._replace(down=down))
    for number in range(3):
        plane = samples(old, number)
        codes = np.random.default_rng(number).integers(-99, 99 + 2**old.depth, plane.shape)
        plane[...] = codes.clip(0, 2**old.depth - 1) << old.shift
    new = scaled(old, size)
    for number, component in enumerate(old.layout.components):
        found, across = samples(new, number), 0.25 if component.half_width else 0.5
        sites = (down + 0.5) / 2 if component.half_height else 0.5, across
        error = found - video.scaled(samples(old, number), found.shape, (2, 2), sites)
        code = 2**old.shift
        assert abs(error).max() / code < 0.5 + 4 * 2 ** (old.depth - 14)
        assert abs(error.mean()) / code < 0.1 or size == (1, 1)


@pytest.mark.parametrize("size", [(320, 180), (426, 240), (200, 112)])
@pytest.mark.parametrize("format", ["yuv420p10le", "p010le"])
def test_it_is_like_mapping_a_scaled_copy(size, format):
    frame = clips.frame(clips.scene(50, 640, 360), format=format)
    copy = frame.reformat(*size, interpolation="LANCZOS")
    found = rtmap.ToneMapper(backend="cpu", size=size).process(frame)
    expected = rtmap.ToneMapper(backend="cpu").process(copy)
    assert (found.width, found.height) == size
    assert clips.psnr(clips.codes(found), clips.codes(expected)) > 40


@pytest.mark.parametrize("side", [256, 170, 64])
def test_a_zone_plate_does_not_alias(side):
    y, x = np.indices((512, 512)) + 0.5
    codes = np.full((512, 512, 3), 512.0)
    codes[..., 0] += 200 * np.cos(np.pi * (x * x + y * y) / 1024)
    found = samples(scaled(pictures.from_frame(clips.from_codes(codes)), (side, side)), 0)
    # Frequencies are in cycles per new pixel, so the Nyquist limit is 0.5.
    cycles = (np.indices(found.shape).max(axis=0) + 0.5) * (512 / side) ** 2 / 1024
    assert found[cycles > 0.8].std() < 0.04 * codes[..., 0].std()
    assert np.ptp(found[cycles < 0.25]) > 0.8 * 400 or side == 64


@pytest.mark.parametrize("size", [(64, 36), (85, 48), (30, 17), (200, 112)])
def test_a_lamp_has_no_dark_ring(size):
    nits = np.full((72, 128, 3), 5.0)
    nits[31:40, 61:68] = nits[10, 20] = 4000
    luma = clips.luma(rtmap.ToneMapper(backend="cpu", size=size).process(clips.frame(nits)))
    assert luma.min() >= np.median(luma) - 1
    assert luma.max() > 200


@pytest.mark.parametrize("size", [(32, 20), (32, 24)])
def test_fields_are_scaled_apart(size):
    picture = pictures.from_frame(av.VideoFrame(64, 48, "yuv420p10le"))._replace(interlaced=True)
    for number in range(3):
        samples(picture, number)[0::2], samples(picture, number)[1::2] = 300, 700
    new = scaled(picture, size)
    for number in range(3):
        assert (samples(new, number)[0::2] == 300).all()
        assert (samples(new, number)[1::2] == 700).all()


@pytest.mark.sweep
def test_a_side_may_be_left_out_and_the_size_changed():
    light = clips.scene(1, 128, 72)
    light[5, 5], light[9, 9] = np.nan, np.inf
    mapper = rtmap.ToneMapper(backend="cpu", size="64x")
    assert mapper.process(light).shape == (36, 64, 3)
    for size, shape in (("x18", (18, 32, 3)), ((1, 1), (1, 1, 3)), (None, (72, 128, 3))):
        mapper.size = size
        assert mapper.process(light).shape == shape
    for wrong in ("big", (0, 0), (1.5, 2), 720, (99999, 99999)):
        with pytest.raises(rtmap.UsageError, match="size"):
            rtmap.ToneMapper(size=wrong)
