"""Shared chroma goes from where the source sites it to where players look for it."""

import numpy as np
import pytest

import rtmap
from rtmap.frames import siting

from .. import clips, system

SITES = {1: (0.5, 0), 2: (0.5, 0.5), 3: (0, 0), 6: (1, 0.5)}
"""Each of FFmpeg's tags sites chroma this far down and across."""


@pytest.mark.parametrize("size", [None, (32, 32), (48, 48)])
@pytest.mark.parametrize("tag", SITES)
def test_a_patch_of_colour_stays_where_it_is(tag, size):
    y, x = (np.arange(64) // 2 * 2 + site - 31.5 for site in SITES[tag])
    codes = np.full((64, 64, 3), 512.0)
    codes[..., 2] += 40 * np.exp(-(y[:, None] ** 2 + x**2) / 72)
    frame = clips.from_codes(codes)
    if hasattr(frame, "chroma_location"):
        frame.chroma_location = tag
    else:
        siting.tag_of(frame).value = tag
    options = {"adaptation": 0, "input_transfer": "hlg", "pixel_format": "yuv420p12le"}
    result = rtmap.ToneMapper(backend="cpu", size=size, **options).process(frame)
    red = clips.codes(result)[::2, ::2, 2] - 2048
    centre = [(red * places).sum() / red.sum() * 2 for places in np.indices(red.shape)]
    assert np.add(centre, SITES[1]) == pytest.approx((result.width - 1) / 2, abs=0.05)


def test_saturated_edges_have_no_staircase(tmp_path):
    y, x = np.indices((96, 128))
    inside = np.clip((30 - np.hypot(y - 48, x - 64)) / 4, 0, 1)[..., None]
    embers = np.array([2, 3, 6]) * (np.array([900, 150, 10]) / [2, 3, 6]) ** inside
    shared = clips.write(tmp_path / "420.mkv", [clips.frame(embers)])
    whole = tmp_path / "444.mkv"
    widen = "zscale=f=spline36:chromalin=left,format=yuv444p10le"
    system.ffmpeg("-i", shared, "-vf", widen, "-c:v", "ffv1", whole)
    found, expected = (
        clips.luma(rtmap.ToneMapper(backend="cpu").process(clips.read(path)[0]))
        for path in (shared, whole)
    )
    assert np.percentile(abs(found - expected), 99.9) <= 4


def test_what_passes_through_keeps_its_chroma():
    frame = clips.frame(clips.scene(30, 64, 48, stops=0.3), "sdr", "yuv420p")
    codes = clips.codes(frame)
    codes[..., 0], codes[:, 20:22, 1] = 120, 150
    striped = clips.from_codes(codes, "yuv420p")
    striped.color_trc = striped.color_primaries = striped.colorspace = 1
    result = rtmap.ToneMapper(backend="cpu").process(striped)
    assert abs(clips.codes(result) - codes).max() <= 1
