"""Files from cameras, graders and format test suites."""

import av
import colour
import numpy as np
import pytest

import rtmap
from rtmap.bench.peers import LIBPLACEBO
from rtmap.colour import dolby
from rtmap.frames.decode import linear_light, shown_rgb
from rtmap.frames.pictures import side_data
from rtmap.media.sources import stills
from rtmap.operators import OPERATORS
from rtmap.quality import tmqi

from .. import clips, system
from ..reference.filters import box
from .sdr import assert_is_sdr


def files(*patterns, sample):
    found = [path for pattern in patterns for path in sorted(system.DATA.glob(pattern))]
    return pytest.mark.parametrize("path", system.sampled(found, *sample, rest=system.EXHAUSTIVE))


def outline(path):
    with av.open(str(path)) as container:
        container.streams.video[0].codec_context.thread_type = "AUTO"
        frames = [(frame.time, frame.rotation) for frame in container.decode(video=0)]
        return np.array(frames), sum(bool(s.codec_context) for s in container.streams.audio)


CLIPS = ("hlg_dv84_iphone_rooftop_720p.mov", "pq_dv81_testsrc_540p.mp4", "pq_truehd_subs_540p.mkv")
ONE_FRAME = ["-map", "0:v:0", "-frames:v", 1, "-c:v", "ffv1"]
PICTURES = ("rend04_o80A.hdr", "DisplayWindow_t09.exr", "TestHDR.heic", "pq_p3_cosmos.avif")


@files("video/*/*", sample=CLIPS)
def test_every_clip_converts(path, rtmap_command):
    rtmap_command("convert", path, "out.mp4", "--size", "160x", "--preset", "ultrafast")
    (given, sounds), (found, kept) = outline(path), outline("out.mp4")
    assert found == pytest.approx(given, abs=1.5e-3)
    assert kept == sounds
    assert_is_sdr("out.mp4")


@files("stills/*", "coded-stills/*", "format-tests/*/*", sample=PICTURES)
def test_every_picture_converts(path, rtmap_command):
    rtmap_command("convert", path, "out.png")
    nothing_in_view = path.name == "DisplayWindow_t09.exr"
    assert (np.ptp(clips.picture("out.png")) > 30) != nothing_in_view


def test_one_scene_in_three_colour_spaces(data):
    paths = sorted(data.glob("format-tests/exr/Chromaticities_*"))
    first, *others = (rtmap.tonemap(stills.read(path).to_ndarray()) for path in paths)
    assert others
    for other in others:
        assert clips.psnr(clips.shrunk(first, 200), clips.shrunk(other, 200)) > 38


@pytest.mark.parametrize("count", [1, pytest.param(None, marks=system.EXHAUSTIVE)])
def test_dolby_vision_5_matches_the_same_footage_in_pq(count, data):
    results = []
    for name in ("dv5_sparks_360p.mp4", "pq_dv8_sparks_360p.mp4"):
        mapper = rtmap.ToneMapper(pixel_format="rgb24")
        frames = [mapper.process(frame) for frame in clips.read(data / "video/hdr" / name, count)]
        planes = [np.moveaxis(frame.to_ndarray(), -1, 0) for frame in frames[::20]]
        results.append([[box(plane.astype(float), 15) for plane in rgb] for rgb in planes])
    assert min(clips.psnr(a, b) for a, b in zip(*results, strict=True)) >= 30


def test_damaged_dolby_metadata_is_refused_or_usable(data):
    frame = clips.read(data / "video/hdr/dv5_sparks_360p.mp4", 1)[0]
    whole, random = bytes(side_data(frame)["DOVI_METADATA"]), np.random.default_rng(0)
    moved = np.frombuffer(whole, np.uintp, 3) + np.uintp([0, 0, 512])
    for wrong in (b"", whole[:1000], moved.tobytes() + whole[moved.nbytes :]):
        with pytest.raises(dolby.UnknownLayout):
            dolby.parse(wrong)
    used, refused = np.flatnonzero(np.frombuffer(whole, np.uint8)), 0
    for _ in range(1000):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[random.choice(used, 2)] = random.integers(0, 256, 2)
        try:
            found = dolby.parse(damaged.tobytes())
            assert found is None or np.isfinite(found.to_bt2020).all()
        except dolby.UnknownLayout:
            refused += 1
    assert 0 < refused < 1000


def beside_libplacebo(source, folder):
    """Gives the source's first frame, and rtmap's and libplacebo's RGB for it."""
    mapped = ["-init_hw_device", "vulkan", "-noautorotate", "-i", source, "-vf", LIBPLACEBO]
    (theirs,) = clips.read(system.ffmpeg(*mapped, *ONE_FRAME, folder / "theirs.mkv"))
    (frame,) = clips.read(source)
    return frame, shown_rgb(rtmap.ToneMapper().process(frame)), shown_rgb(theirs)


@pytest.mark.sweep
def test_natural_clips_score_no_lower_than_with_libplacebo(data, vulkan, tmp_path):
    patterns = ("hlg_dv84*", "hlg_prores*", "pq_av1*", "pq_dv8_*", "*bikes*", "pq_hevc*")
    paths = [path for pattern in patterns for path in data.glob(f"video/hdr/{pattern}")]
    gains = []
    for path in [*paths, *data.glob("video/moving/*")]:
        small = ["-noautorotate", "-i", path, "-vf", "scale=640:360,format=yuv420p10le"]
        source = system.ffmpeg(*small, *ONE_FRAME, tmp_path / "in.mkv")
        frame, ours, theirs = beside_libplacebo(source, tmp_path)
        light = linear_light(frame)
        gains.append(tmqi(light, ours).quality - tmqi(light, theirs).quality)
        assert ours.mean() == pytest.approx(theirs.mean(), abs=25 * 255 / 219), path
    assert np.mean(gains) >= 0


@pytest.mark.sweep
def test_the_pairs_come_closer_to_their_makers_sdr_than_with_libplacebo(data, vulkan, tmp_path):
    def lab(codes):
        return colour.XYZ_to_Lab(colour.RGB_to_XYZ((codes[::4, ::4] / 255) ** 2.4, "ITU-R BT.709"))

    differences = []
    for path in data.glob("pairs/*.mkv"):
        maker, (_, *results) = (
            clips.picture(path.with_suffix(".png")),
            beside_libplacebo(path, tmp_path),
        )
        differences.append([colour.delta_E(lab(maker), lab(x)).mean() for x in results])
    ours, theirs = np.mean(differences, axis=0)
    assert ours <= 0.8 * theirs


def test_tmqi_gives_the_known_score(data):
    hdr = stills.read(data / "stills/Desk_oBA2.hdr").to_ndarray()
    found = tmqi(hdr, clips.picture(data / "expected/dawn_desk.png"))
    assert found == pytest.approx((0.947, 0.870, 0.863), abs=0.001)


@pytest.mark.parametrize(
    "operator", system.sampled(["auto", *OPERATORS], "auto", rest=system.EXHAUSTIVE)
)
def test_scores_on_the_radiance_maps(operator, data):
    maps = [stills.read(path).to_ndarray() for path in data.glob("stills/*.hdr")]
    scores = [tmqi(rgb, rtmap.tonemap(rgb, operator)).quality for rgb in maps]
    assert np.mean(scores) >= (0.92 if operator == "auto" else 0.87)
    assert min(scores) >= 0.70
