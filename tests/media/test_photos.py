"""Tests photographs and screenshots, with other programs to write them and judge the output."""

import io
import json
import struct
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageCms, ImageOps

import rtmap
from rtmap.frames.decode import Input
from rtmap.media.sources import stills

from .. import clips, system
from ..reference import video
from . import boxes, profiles
from .boxes import box
from .photos import NITS, SDR, jpeg_with_gain_map, tiled
from .profiles import CURVES, SRGB, profile, table


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def codes(transfer, bits=16):
    signal = video.to_signal(video.convert(NITS, "bt709", "bt2020"), transfer)
    return np.uint16(np.rint(signal * (2**bits - 1)))


def mapped(transfer):
    return rtmap.tonemap(codes(transfer), input_transfer=transfer, input_primaries="bt2020")


def converted(path, **options):
    rtmap.convert(path, "out.png", overwrite=True, **options)
    return clips.picture("out.png")


def written(name, data):
    Path(name).write_bytes(data)
    return Path(name)


def png(pixels, **chunks):
    data = bytes(imagecodecs.png_encode(pixels))
    for kind, body in chunks.items():
        chunk = kind.encode() + body
        data = data[:33] + len(body).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) + data[33:]
    return data


def with_profile(suffix, pixels, icc):
    if suffix == "png":
        return written("in.png", png(pixels, iCCP=b"icc\0\0" + zlib.compress(icc)))
    if suffix == "tif":
        return written("in.tif", imagecodecs.tiff_encode(pixels, photometric="rgb", iccprofile=icc))
    Image.fromarray(pixels).save(
        f"in.{suffix}", icc_profile=icc, quality=100, subsampling=0, lossless=True
    )
    return Path(f"in.{suffix}")


def managed(path):
    """Returns the picture as Little CMS renders it for an sRGB screen."""
    picture = Image.open(path)
    own, screen = io.BytesIO(picture.info["icc_profile"]), ImageCms.createProfile("sRGB")
    return np.array(ImageCms.profileToProfile(picture, own, screen, outputMode="RGB"))


HDR_PROFILES = [
    *((name[:3].strip(","), profile("ITU-R BT.2020", table(CURVES[name]))) for name in CURVES),
    ("pq", profile("ITU-R BT.2020", SRGB, cicp=(9, 16))),
    ("hlg", profile(None, None, cicp=(9, 18))),
    ("pq", profile("ITU-R BT.2020", SRGB, "ITUR_2100_PQ_FULL")),
    ("hlg", profile(None, None, "Rec. ITU-R BT.2100 HLG")),
]


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize(("transfer", "icc"), HDR_PROFILES, ids=lambda value: len(value))
@pytest.mark.sample(0, 1, 8, 12)
@pytest.mark.every_python
def test_an_hdr_profile_is_as_good_as_a_tag(transfer, icc, suffix):
    twin = written(
        "twin.png", png(codes(transfer), cICP=bytes([9, clips.TRANSFERS[transfer], 0, 1]))
    )
    assert (converted(with_profile(suffix, codes(transfer), icc)) == converted(twin)).all()


def test_a_frame_from_elsewhere_has_its_profile_read():
    (frame,) = clips.read(with_profile("png", codes("pq"), HDR_PROFILES[0][1]))
    assert Input.of_frame(frame).signal[:2] == ("pq", "bt2020")


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "webp"])
@pytest.mark.parametrize(
    ("gamut", "curve"),
    [
        ("Display P3", SRGB),
        ("Adobe RGB (1998)", b"curv\0\0\0\0\0\0\0\1\2\x33"),
        ("ProPhoto RGB", profiles.parametric(1.8)),
        ("sRGB", table(profiles.SIGNAL**2)),
    ],
    ids=lambda value: value[:4],
)
def test_an_sdr_profile_is_honoured(gamut, curve, suffix):
    path = with_profile(suffix, SDR, profile(gamut, curve))
    assert clips.psnr(converted(path), managed(path)) > 47 > clips.psnr(SDR, managed(path))


def test_tags_and_flags_come_before_a_profile():
    icc = b"icc\0\0" + zlib.compress(profile("Display P3", SRGB))
    by_profile = converted(written("a.png", png(SDR, iCCP=icc)))
    assert clips.psnr(converted(written("b.png", png(SDR, cICP=b"\x0c\x0d\0\1"))), by_profile) > 60
    assert (converted(written("c.png", png(SDR, iCCP=icc, cICP=b"\1\x0d\0\1"))) == SDR).all()
    assert (converted("a.png", input_primaries="bt709") == SDR).all()
    wrong = written("d.png", png(codes("pq"), iCCP=icc))
    found = converted(wrong, input_transfer="pq", input_primaries="bt2020")
    assert clips.psnr(found, mapped("pq")) > 50
    careless = with_profile("png", codes("pq"), profile("sRGB", SRGB))
    assert clips.psnr(converted(careless, input_transfer="pq"), mapped("pq")) > 50


@pytest.mark.parametrize("name", ["in.jpg", "in.webp"])
@pytest.mark.sample("in.jpg")
@pytest.mark.every_python
def test_an_untagged_jpeg_or_webp_is_srgb_without_a_guess(name, rtmap_command):
    Image.fromarray(SDR).save(name)
    assert "--input-transfer" not in rtmap_command("convert", name, "out.png").err


def test_a_damaged_profile_gives_a_warning(rtmap_command):
    path = with_profile("png", SDR, profile("Display P3", SRGB)[:300])
    assert "ICC profile is damaged" in rtmap_command("convert", path, "out.png", "-q").err


def exif_block(orientation=1):
    exif = Image.Exif()
    exif.update({271: "Maker", 272: "Model 3", 274: orientation})
    exif.get_ifd(0x8769).update({36867: "2024:05:06 07:08:09", 37500: b"private", 40961: 65535})
    exif.get_ifd(0x8825).update({0: b"\2\3\0\0", 1: "N", 2: (48.0, 51.0, 30.0)})
    return exif.tobytes()


@pytest.mark.parametrize(
    ("codec", "transfer", "properties", "turned"),
    [
        (b"hvc1", "pq", [boxes.nclx(9, 16, 9)], lambda a: a),
        (b"hvc1", "hlg", [boxes.nclx(9, 18, 9), box(b"irot", b"\3")], lambda a: np.rot90(a, 3)),
        (b"hvc1", "hlg", [box(b"imir", b"\1")], np.fliplr),
        (
            b"av01",
            "pq",
            [boxes.nclx(9, 16, 9), box(b"irot", b"\1"), box(b"imir", b"\1")],
            lambda a: np.fliplr(np.rot90(a)),
        ),
    ],
)
def test_hdr_tiles_come_out_whole_and_upright(codec, transfer, properties, turned):
    path = tiled(codec, transfer, properties, exif_block(6)[6:])
    assert clips.psnr(converted(path), turned(mapped(transfer))) > 42
    assert Image.open("out.png").getexif()[272] == "Model 3"
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(rtmap.RtmapError, match="cut short"):
        converted(path)


def test_sdr_tiles_with_a_profile_and_a_gain_map(rtmap_command):
    icc = profile("Display P3", SRGB)
    role = box(b"auxC", bytes(4), b"urn:com:apple:photo:2020:aux:hdrgainmap\0")
    path = tiled(b"hvc1", "sdr", [box(b"colr", b"prof", icc), role])
    said = rtmap_command("convert", path, "out.png").err
    assert "maker's own SDR version" in said
    assert "--input-transfer" not in said
    assert clips.psnr(clips.picture("out.png"), managed(with_profile("png", SDR, icc))) > 42


def test_a_jpeg_with_a_gain_map_is_kept_as_its_maker_made_it(rtmap_command):
    said = rtmap_command("convert", written("in.jpg", jpeg_with_gain_map()), "out.png").err
    assert "maker's own SDR version" in said
    assert "--input-transfer" not in said
    assert clips.psnr(clips.picture("out.png"), imagecodecs.jpeg8_decode(jpeg_with_gain_map())) > 42


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "avif", "jxl", "webp"])
@pytest.mark.sample(0, 3)
@pytest.mark.every_python
def test_the_orientation_is_applied_once(suffix):
    for orientation in range(1, 9):
        first = "in.png" if suffix == "jxl" else f"in.{suffix}"
        Image.fromarray(SDR).save(first, exif=exif_block(orientation), quality=100)
        Image.fromarray(SDR).save("plain.png", exif=exif_block(orientation))
        if suffix == "jxl":
            Image.fromarray(SDR).save("in.jpg", exif=exif_block(orientation), quality=100)
            system.run([system.program("cjxl"), "in.jpg", "in.jxl", "-e", 1])
        expected = ImageOps.exif_transpose(Image.open("plain.png"))
        assert clips.psnr(converted(f"in.{suffix}"), expected) > 33
        kept = Image.open("out.png").getexif()
        assert (kept[274], kept[272]) == (1, "Model 3")


@pytest.mark.parametrize("name", ["out.jpg", "out.png", "out.tif"])
def test_the_date_camera_and_place_are_kept(name):
    rtmap.convert(written("in.png", png(SDR, eXIf=exif_block(6)[6:])), name)
    report = system.run([system.program("exiftool"), "-json", "-n", "-validate", "-all", name])
    (found,) = json.loads(report.stdout)
    expected = {"Make": "Maker", "Model": "Model 3", "DateTimeOriginal": "2024:05:06 07:08:09"}
    expected |= {"Orientation": 1, "ColorSpace": 1, "ImageSize": "100 120"}
    assert found.items() >= expected.items()
    assert found["GPSLatitude"] == pytest.approx(48 + 51.5 / 60)
    # ExifTool holds a TIFF to the baseline, which has no Deflate.
    assert ("ExifImageWidth" if name == "out.tif" else "Warning") not in found
    assert b"private" not in Path(name).read_bytes()
    assert clips.psnr(Image.open(name), np.rot90(SDR, -1)) > 33


@pytest.mark.parametrize("name", ["out.jpg", "out.png", "out.tif"])
def test_a_picture_is_tagged_as_srgb(name):
    rtmap.convert(written("in.png", png(SDR)), name)
    if name == "out.png":
        assert Image.open(name).info["srgb"] == 0
    else:
        assert np.abs(managed(name) - np.array(Image.open(name), int)).max() <= 1


@pytest.mark.parametrize(
    ("transfer", "bits", "flags"),
    [
        ("pq", 16, ["-d", 0]),
        ("pq", 10, ["-d", 0, "--container=1"]),
        ("hlg", 12, ["-d", 0]),
        ("pq", 16, ["-d", 0.1]),
    ],
)
def test_jpeg_xl(transfer, bits, flags):
    pixels = codes(transfer).astype(">u2").tobytes()
    written("in.ppm", b"P6 120 100 65535\n" + pixels)
    flags = [*flags, f"--override_bitdepth={bits}"]
    space = f"color_space=RGB_D65_202_Rel_{'PeQ' if transfer == 'pq' else 'HLG'}"
    system.run([system.program("cjxl"), "in.ppm", "in.jxl", "-e", 2, "-x", space, *flags])
    assert clips.psnr(converted("in.jxl"), mapped(transfer)) > 40


@pytest.mark.sweep
@pytest.mark.every_python
def test_jpeg_xl_of_other_kinds():
    rgba = np.dstack([SDR, SDR[..., 0]])
    assert (converted(written("a.jxl", imagecodecs.jpegxl_encode(rgba))) == SDR).all()
    grey = SDR[..., 1].copy()
    assert (converted(written("a.jxl", imagecodecs.jpegxl_encode(grey))) == grey[..., None]).all()
    light = np.float32(NITS / 203)
    found = converted(written("a.jxl", imagecodecs.jpegxl_encode(light)))
    assert clips.psnr(found, rtmap.tonemap(light)) > 50
    original = with_profile("jpg", SDR, profile("ProPhoto RGB", table(profiles.SIGNAL**1.7)))
    found = converted(written("a.jxl", imagecodecs.jpegxl_encode_jpeg(original.read_bytes())))
    assert clips.psnr(found, managed(original)) > 42


def scrgb_as_pq(light):
    signal = video.to_signal(video.convert(light * 80.0, "bt709", "bt2020").clip(0), "pq")
    return rtmap.tonemap(np.float32(signal), input_transfer="pq", input_primaries="bt2020")


def encoded_by_jxrlib(pixels, format, samples, bits, sample_format):
    """JxrEncApp takes the bytes of a TIFF as whatever pixel format it is told."""
    rows, columns = pixels.shape[:2]
    fields = {256: columns, 257: rows, 258: bits, 259: 1, 262: 2, 273: 8, 277: samples, 278: rows}
    fields |= {279: pixels.nbytes, 284: 1, 339: sample_format}
    entries = (
        struct.pack("<HHII", tag, 4 if tag in (273, 279) else 3, 1, n) for tag, n in fields.items()
    )
    head = b"II*\0" + struct.pack("<I", 8 + pixels.nbytes)
    written(
        "in.tif", head + pixels.tobytes() + bytes([len(fields), 0]) + b"".join(entries) + bytes(4)
    )
    system.run([system.program("JxrEncApp"), "-i", "in.tif", "-o", "in.jxr", "-c", format])
    return Path("in.jxr")


@pytest.mark.parametrize("width", [120, 119, 117])
@pytest.mark.parametrize(("dtype", "samples"), [("f2", 3), ("f2", 4), ("f4", 3), ("f4", 4)])
def test_a_screenshot_from_windows(dtype, samples, width):
    light = np.dstack([NITS / 80, NITS[..., 0] ** 0])[:, :width, :samples].astype(dtype)
    path = written("in.jxr", imagecodecs.jpegxr_encode(light))
    assert clips.psnr(converted(path), scrgb_as_pq(light[..., :3].astype(float))) > 45


@pytest.mark.parametrize("width", [120, 119, 117])
def test_a_screenshot_from_an_xbox(width):
    ten = codes("pq", 10)[:, :width].astype("<u4")
    words = ten[..., 0] << 20 | ten[..., 1] << 10 | ten[..., 2]
    path = encoded_by_jxrlib(words, 31, 3, 10, 1)
    data = path.read_bytes()
    assert Input.of_frame(stills.read(path)).signal.transfer == "sdr"
    resolution = data.index(b"\x82\xbc\x0b\0")  # The colour space replaces this field.
    path.write_bytes(
        data[:resolution] + struct.pack("<HHII", 0xA001, 3, 1, 2084) + data[resolution + 12 :]
    )
    frame = stills.read(path)
    assert Input.of_frame(frame).signal[:2] == ("pq", "bt2020")
    assert (np.rint(frame.to_ndarray() / 65535 * 1023) == ten).all()


def claiming_too_much(suffix):
    if suffix == "heic":
        return boxes.heif([b"tile"], b"hvc1", box(b"hvcC"), (17000, 17000), (1, 1))
    if suffix == "jxl":
        return b"\xff\x0a" + (0b001 << 21 | 16999 << 3 | 0b10 << 1).to_bytes(8, "little")
    data = bytes(imagecodecs.jpegxr_encode(SDR))
    place = data.index(b"WMPHOTO") + 12
    return data[:place] + struct.pack(">HH", 16999, 16999) + data[place + 4 :]


@pytest.mark.parametrize("suffix", ["heic", "jxl", "jxr"])
def test_the_size_limit_holds_from_the_header(suffix, monkeypatch):
    path = written(f"in.{suffix}", claiming_too_much(suffix))
    for name in ("imagecodecs", "pi_heif"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(rtmap.RtmapError, match="too large: 17000×17000"):
        converted(path)


@pytest.mark.parametrize("format", ["HEIF", "JPEG XL", "JPEG XR"])
def test_without_the_extra_the_message_says_what_to_install(format, rtmap_command, monkeypatch):
    data = boxes.heif([b"tile"], b"hvc1", box(b"hvcC"), (64, 64), (1, 1))
    if format != "HEIF":
        data = getattr(imagecodecs, f"jpeg{format[-2:].lower()}_encode")(SDR)
    for name in ("imagecodecs", "pi_heif"):
        monkeypatch.setitem(sys.modules, name, None)
    said = rtmap_command("convert", written("in", data), "out.png", status=1).err
    assert format in said
    assert "pip install '.[photos]'" in said


@pytest.mark.parametrize(
    ("name", "size", "transfer", "gain_map"),
    [
        ("apple_gainmap_window.jpg", (384, 512), "sdr", True),
        ("galaxy_s25_gainmap_tmap.heic", (4000, 1848), "sdr", True),
        ("seine_sdr_base.avif", (400, 300), "sdr", True),
        ("seine_pq_base.avif", (400, 300), "pq", False),
        ("pq_ice_cliff.jxl", (600, 420), "pq", False),
        ("scrgb_half_scene.jxr", (192, 108), "scrgb", False),
        ("xbox_grass.jxr", (192, 108), "pq", False),
    ],
)
def test_real_photographs(name, size, transfer, gain_map, data, rtmap_command):
    found = json.loads(rtmap_command("probe", data / "photos" / name, "--json").out)
    assert ((found["width"], found["height"]), found["transfer"]) == (size, transfer)
    assert ["gain map" in note for note in found["assumed"]] == [True] * gain_map
