"""Tests reading linear-light stills, writing stills, and numbered sequences."""

import sys
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pytest
from PIL import Image, ImageOps

import rtmap
from rtmap.colour import matrices
from rtmap.media.sources import stills

from .. import clips
from ..reference import video
from . import tiffs

RGB = np.float32(clips.scene(1, 48, 32))


def read(path):
    return stills.read(Path(path)).to_ndarray()


def pfm_bytes(rgb, order="<"):
    head = (
        f"P{'F' if rgb.ndim == 3 else 'f'}\n{rgb.shape[1]} {len(rgb)}\n{'-' * (order == '<')}1.0\n"
    )
    return head.encode() + rgb[::-1].astype(f"{order}f4").tobytes()


def write_exr(path, channels, **header):
    channels = {name: np.ascontiguousarray(values) for name, values in channels.items()}
    OpenEXR.File({"type": OpenEXR.scanlineimage} | header, channels).write(str(path))
    return path


PIXEL, OTHER = bytes([128, 64, 32, 129]), bytes([10, 20, 200, 137])
RADIANCE_LINES = {
    "flat": PIXEL * 299 + OTHER,
    "old": PIXEL + bytes([1, 1, 1, 42, 1, 1, 1, 1]) + OTHER,
    "new": b"\2\2\1\x2c"
    + b"".join(bytes([255, a, 255, a, 172, a, 2, a, b]) for a, b in zip(PIXEL, OTHER, strict=True)),
}


def radiance_bytes(form, size=b"-Y 2 +X 300"):
    head = b"#?RADIANCE\nPRIMARIES= 0 0 0 0 0 0 0 0\nFORMAT=32-bit_rle_rgbe\n\n"
    return head + size + b"\n" + RADIANCE_LINES[form] * 2


@pytest.mark.parametrize("form", RADIANCE_LINES)
def test_radiance(form, tmp_path):
    (path := tmp_path / "in.hdr").write_bytes(radiance_bytes(form))
    expected = np.array([[[1, 0.5, 0.25]] * 299 + [[20, 40, 400]]] * 2)
    assert (read(path) == expected).all()
    path.write_bytes(radiance_bytes(form, b"+X 2 +Y 300"))
    assert (read(path) == expected.swapaxes(0, 1)[::-1]).all()


@pytest.mark.parametrize("order", "<>")
def test_pfm(order, tmp_path):
    (path := tmp_path / "in.pfm").write_bytes(pfm_bytes(RGB, order))
    assert (read(path) == RGB).all()
    path.write_bytes(pfm_bytes(RGB[..., 0], order))
    assert (read(path) == RGB[..., :1]).all()


def test_exr_windows_alpha_tiles_and_primaries(tmp_path):
    path, rgba = tmp_path / "in.exr", np.dstack([RGB, RGB[..., 0]])
    tiles = OpenEXR.TileDescription()
    assert (
        read(write_exr(path, {"RGBA": rgba}, type=OpenEXR.tiledimage, tiles=tiles)) == RGB
    ).all()
    corners = {"dataWindow": [(-8, 4), (39, 35)], "displayWindow": [(0, 0), (49, 29)]}
    windows = {name: tuple(np.int32(box)) for name, box in corners.items()}
    expected = np.pad(RGB[:26, 8:], ((4, 0), (0, 10), (0, 0)))
    assert (read(write_exr(path, {"RGB": RGB}, **windows)) == expected).all()
    wide = np.float32(video.convert(RGB, "bt709", "bt2020"))
    write_exr(path, {"RGB": wide}, chromaticities=matrices.PRIMARIES["bt2020"])
    assert read(path) == pytest.approx(RGB, abs=1e-4)


def test_exr_with_several_parts(tmp_path):
    parts = [
        OpenEXR.Part({}, {"Z": RGB[..., 0].copy()}, "depth"),
        OpenEXR.Part({}, {"RGB": RGB}, "a"),
    ]
    OpenEXR.File(parts).write(str(tmp_path / "in.exr"))
    assert (read(tmp_path / "in.exr") == RGB).all()


def test_an_exr_header_that_claims_too_much(tmp_path):
    path = write_exr(tmp_path / "in.exr", {"RGB": RGB})
    path.write_bytes(path.read_bytes().replace(np.int32([47, 31]), np.int32([9_000_000, 31])))
    with pytest.raises(rtmap.RtmapError, match="too large"):
        read(path)


def test_float_tiff(opencv, tmp_path):
    opencv.imwrite(str(tmp_path / "in.tif"), RGB[..., ::-1], [259, 1])
    assert (read(tmp_path / "in.tif") == RGB).all()


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("order", "<>")
def test_tiff_in_strips_and_tiles(big, order, tmp_path):
    path, tile = tmp_path / "in.tif", RGB[:16, :16].astype(f"{order}f4")
    for layout in ({"rows": 16}, {"rows": 16, "compression": 1}, tiffs.tiles(16, 16)):
        path.write_bytes(tiffs.claiming(16, 20, tile.tobytes(), 2, order, big, **layout))
        assert (read(path) == np.vstack([tile, tile[:4]])).all()


BYTES = {"bits": 8, "sample_format": 1}
CODES = np.random.default_rng(0).integers(0, 256, (32, 48, 3), np.uint8)


@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("pixels", [CODES, CODES * np.uint16(257), RGB], ids=["8", "16", "float"])
def test_lzw_tiff_with_a_predictor_needs_no_opencv(pixels, planar, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cv2", None)
    stored = np.moveaxis(pixels, 2, 0).copy() if planar else pixels
    options = {"compression": "lzw", "predictor": True, "planarconfig": 1 + planar}
    path = tmp_path / "in.tif"
    path.write_bytes(imagecodecs.tiff_encode(stored, photometric="rgb", **options))
    assert (read(path) == pixels).all()


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["RGB", "L", "P", "1", "CMYK"])
def test_tiff_colour_models_come_out_upright(mode, orientation, tmp_path):
    image = Image.fromarray(CODES).convert(mode)
    image.save(tmp_path / "in.tif", tiffinfo={274: orientation})
    image.getexif()[274] = orientation
    assert (read(tmp_path / "in.tif") == ImageOps.exif_transpose(image).convert("RGB")).all()


def test_logluv_tiff(opencv, tmp_path):
    light = np.float32(CODES / 64 + 2)
    opencv.imwrite(str(tmp_path / "in.tif"), light[..., ::-1], [259, 34676])
    assert read(tmp_path / "in.tif") == pytest.approx(light, rel=0.05)


@pytest.mark.parametrize("mode", ["RGB", "P"])
@pytest.mark.parametrize("compression", ["tiff_lzw", "tiff_adobe_deflate"])
def test_damage_inside_a_tiff_is_reported(compression, mode, tmp_path, capfd):
    Image.fromarray(CODES).convert(mode).save(path := tmp_path / "in.tif", compression=compression)
    path.write_bytes(path.read_bytes()[:20] + b"\xff" * 200 + path.read_bytes()[220:])
    with pytest.raises(rtmap.RtmapError, match="damaged"):
        read(path)
    assert not capfd.readouterr().err


@pytest.mark.parametrize("form", [{}, {"big": True, "order": ">"}])
@pytest.mark.parametrize(
    ("size", "claims", "cause"),
    [
        (17000, {"block": bytes(17000 * 96), "blocks": 2125, "rows": 8}, "too large: 17000×17000"),
        (2**32 - 1, {}, "too large"),
        (16, tiffs.tiles(8192, 8192), "tiles are too large"),
        (16, tiffs.tiles(0, 16), "damaged"),
        (4000, {"samples": 60000}, "too large: 60000 samples"),
        (4000, {"bits": 4096}, "too large"),
        (16000, {}, "damaged"),
        (16000, {"compression": 50000}, "damaged"),
        (16000, {"rows": 1}, "damaged"),
        (16000, {"rows": 8, "blocks": 2000, **BYTES}, "damaged"),
        (16000, {"blocks": 63 * 63, **tiffs.tiles(256, 256), **BYTES}, "damaged"),
        (32, {"compression": 1, **BYTES}, "cut short"),
        (2, {"depth": 1 << 30}, "not supported"),
    ],
)
def test_a_tiff_is_refused_from_its_header(size, claims, cause, form, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "imagecodecs", None)  # It would allocate the memory.
    (path := tmp_path / "in.tif").write_bytes(tiffs.claiming(size, size, **claims, **form))
    with pytest.raises(rtmap.RtmapError, match=cause):
        read(path)


@pytest.mark.parametrize(
    ("name", "depth", "least_db"),
    [("a.png", 8, 99), ("a.png", 16, 50), ("a.TIF", 8, 99), ("a.tiff", 16, 50), ("a.jpg", 8, 33)],
)
def test_pictures_out(name, depth, least_db, rtmap_command):
    Path("in.pfm").write_bytes(pfm_bytes(RGB))
    rtmap_command("convert", "in.pfm", name, "--bit-depth", depth)
    (frame,) = clips.read(name)
    assert frame.format.components[0].bits == depth
    found = frame.to_ndarray(format="rgb48le") / 257 if depth == 16 else clips.picture(name)
    assert clips.psnr(found, rtmap.tonemap(RGB)) > least_db


def test_sequences_are_smoothed_like_video(rtmap_command):
    for number in range(7, 12):
        write_exr(f"in{number:03d}.exr", {"RGB": RGB * (1 + (number > 8))})
    rtmap_command("convert", "in%03d.exr", "out%02d.png", "--input-rate", 4)
    means = [clips.picture(f"out{number:02d}.png").mean() for number in range(1, 6)]
    assert means[0] == means[1] < means[4] < means[3] < means[2]
    rtmap_command("convert", "in%03d.exr", "out.mp4", "--input-rate", 4)
    assert clips.times("out.mp4") == pytest.approx(np.arange(5) / 4)
    assert "exists" in rtmap_command("convert", "in%03d.exr", "out%02d.png", status=1).err
    Path("in009.exr").write_bytes(b"")
    assert "1 of its 5 frames" in rtmap_command("convert", "in%03d.exr", "b.mp4", status=1).err
