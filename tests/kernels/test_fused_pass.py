"""The vectorised pass, against the same steps in plain float64."""

import av
import av.filter
import numpy as np
import pytest

import rtmap
from rtmap.kernels import apply, binned_sprays, sprays
from rtmap.kernels.taichi import processor, runtime, x86
from rtmap.operators import OPERATORS, level_table, spray_patterns
from rtmap.pixels.finish import Pixel, table_on_host
from rtmap.pixels.maths import TINY

from .. import clips
from ..reference import video
from ..reference.look import default_look

SCENE = clips.scene(110, 128, 72)
"""Small enough for every pixel to be measured."""


def light_of(frame, transfer="pq", primaries="bt2020", full=False):
    codes, depth = clips.codes(frame), frame.format.components[0].bits
    codes[..., 1:] = video.interpolated(codes[..., 1:], *sharing(frame))
    if transfer == "pq":
        codes[..., 0] = video.debanded(codes[..., 0], 2 * processor.lanes())
    return decoded(signal_of(codes, primaries, depth, full), transfer, primaries)


def sampled_light_of(frame, transfer, primaries, full):
    """Each luma loses its lead over its 2×2 block, as far as its chroma adds."""
    signal = signal_of(clips.codes(frame), primaries, frame.format.components[0].bits, full)
    luma = signal @ video.LUMA["bt709" if primaries == "bt709" else "bt2020"]
    means = luma.reshape(frame.height // 2, 2, -1, 2).mean(axis=(1, 3))
    lead = luma - np.kron(means, np.ones((2, 2)))
    return decoded(signal - lead.clip(0, signal.max(-1) - luma)[..., None], transfer, primaries)


def signal_of(codes, primaries, depth, full):
    return video.from_codes(codes, "bt709" if primaries == "bt709" else "bt2020", depth, full)


def decoded(signal, transfer, primaries):
    light = video.convert(video.to_nits(signal, transfer, primaries), primaries, "bt709") / 203
    return video.into_gamut(light, 1e-6 if primaries == "bt709" else 0.002)


def assert_matches(result, light):
    """Dither and rounding account for one code of the result; the fits, for 0.45 of 8 bits'."""
    depth = result.format.components[0].bits
    expected = video.to_codes(video.displayed(light), "bt709", depth)
    expected[..., 1:] = video.left_sited(expected[..., 1:], *sharing(result))
    error = (clips.codes(result) - expected) / 2 ** (depth - 8)
    assert abs(error).max() < 2 ** (8 - depth) + 0.45
    assert abs(error.mean(axis=(0, 1))).max() < 0.15


def sharing(frame):
    return frame.height // frame.planes[1].height, frame.width // frame.planes[1].width


@pytest.mark.parametrize(
    ("format", "transfer", "primaries", "full", "output"),
    [
        ("yuv420p10le", "pq", "bt2020", False, "yuv420p"),
        ("yuv420p10le", "hlg", "bt2020", False, "yuv420p"),
        ("yuv420p12le", "pq", "p3", True, "yuv420p"),
        ("yuv420p10le", "hlg", "bt709", True, "yuv420p"),
        ("yuv420p", "hlg", "bt2020", False, "nv12"),
        ("yuv422p10le", "hlg", "bt2020", False, "yuv422p10le"),
        ("yuv444p12le", "pq", "bt2020", False, "yuv444p12le"),
        ("yuv444p12le", "pq", "bt2020", False, "yuv420p"),
        ("p010le", "pq", "bt2020", False, "yuv420p10le"),
    ],
)
@pytest.mark.sample(0, 1, 8)
def test_the_default_look(format, transfer, primaries, full, output):
    frame = clips.frame(SCENE.clip(0, 700), transfer, format, primaries, full)
    result = rtmap.ToneMapper(backend="cpu", pixel_format=output).process(frame)
    assert result.format.name == output
    lights = (read(frame, transfer, primaries, full) for read in (light_of, sampled_light_of))
    assert_matches(result, default_look(*lights))


@pytest.mark.parametrize("operator", OPERATORS)
def test_every_plan_is_carried_out(operator, monkeypatch):
    assert_carried_out(operator, clips.frame(clips.scene(70, 334, 190)), monkeypatch)


@pytest.mark.parametrize("operator", ["flash", "mstm"])
@pytest.mark.parametrize("nits", [(2000, 2000, 1500), (1, 40, 1)], ids=["bright", "wide"])
@pytest.mark.sample("flash")
def test_a_lone_pixel_gets_the_steps_that_most_runs_skip(operator, nits, monkeypatch):
    """There is one at each place in a run, and in each run of a group."""
    light = np.geomspace(20, 60, 334)[:, None] * np.ones((216, 334, 3))
    light[192:] *= 20
    for i in range(64):
        light[3 * i, 37 * (i // 2) % 320] = nits
    frame = clips.frame(light, format="yuv444p12le", given="bt2020")
    assert_carried_out(operator, frame, monkeypatch)


def assert_carried_out(operator, frame, monkeypatch):
    """The plan's own per-pixel function is run on float64 arrays, with exact logarithms."""
    calls, real = [], apply.apply
    monkeypatch.setattr(apply, "apply", lambda *given: (calls.append(given), real(*given)))
    result = rtmap.ToneMapper(operator, "cpu").process(frame)
    *_, program, job = calls[0]
    light = light_of(frame) * job.scale
    # The four pixels of a 2×2 block share the position between them.
    down, across = ((np.arange(side) // 2 * 2 + 1) / side for side in light.shape[:2])
    maps = [video.stretched(image, down, across) for image in job.maps]
    rgb, value = list(np.moveaxis(light, -1, 0)), light.max(-1)
    pixel = Pixel(rgb, value, maps, across, down[:, None], table_on_host(job.table))
    (tone, colour, _), look = program.shader(pixel, job.numbers), job.look
    if program.stages.anchor:
        fixed = value / np.maximum(
            look.anchor.offset + look.anchor.slope * value, look.anchor.floor
        )
        tone = fixed ** (1 - look.adaptation) * np.maximum(tone, TINY) ** look.adaptation
        tone = tone * look.exposure / (1 + np.minimum(tone, 1) * (look.exposure - 1))
    light = video.paled(np.dstack(colour or rgb), tone * look.gain, look.knee, value * look.heat)
    assert_matches(result, light)


@pytest.fixture(params=sorted({4, 8, 16} - {processor.lanes()}))
def other_lanes(request, monkeypatch):
    monkeypatch.setenv("RTMAP_LANES", str(request.param))
    runtime._stop()
    yield
    runtime._stop()


@pytest.mark.sweep
def test_the_lane_counts_of_other_processors(other_lanes, monkeypatch):
    for transfer in ("pq", "hlg"):
        test_the_default_look("yuv420p10le", transfer, "bt2020", False, "yuv420p")
    test_every_plan_is_carried_out("hdrace", monkeypatch)
    test_rough_arithmetic_does_not_pass_white("rgb24", 255)


@pytest.mark.skipif(
    processor.has("AVX512F") or not processor.has("AVX2"), reason="needs plain AVX2"
)
@pytest.mark.sweep
def test_the_code_for_avx_512_without_its_estimates(monkeypatch):
    """LLVM turns the rest of its 16-lane functions into pairs of AVX2 instructions."""
    monkeypatch.setenv("RTMAP_LANES", "16")
    monkeypatch.setitem(x86._NEEDS, 16, "AVX2")
    monkeypatch.setitem(x86._NAMES, 16, x86._NAMES[16] - {"inverse", "inverse_root"})
    monkeypatch.setattr(x86, "_procedure", x86._procedure.__wrapped__)
    runtime._stop()
    try:
        test_every_plan_is_carried_out("hdrace", monkeypatch)
    finally:
        runtime._stop()


@pytest.mark.parametrize(("output", "white"), [("rgb24", 255), ("rgb48le", 65535)])
@pytest.mark.sample("rgb24")
def test_rough_arithmetic_does_not_pass_white(output, white):
    ramp = np.geomspace(1000, 10000, 512)[:, None] * np.ones((32, 512, 3))
    mapper = rtmap.ToneMapper(backend="cpu", exposure=16, pixel_format=output)
    assert mapper.process(clips.frame(ramp)).to_ndarray().min() > 0.99 * white


@pytest.mark.parametrize("points", [8, 250])
def test_the_spray_kernel_against_plain_sums(points):
    image = np.random.default_rng(0).lognormal(0, 2, (9, 9)).astype(np.float32)
    pool, levels = spray_patterns.even(2, points, (4, 4)), np.exp2(level_table.ladder(-8, 8))
    with runtime.session("cpu"):
        found = sprays.race_terms(image, np.int32([4]), np.int32([4]), pool, 2, levels)[0, 0]
    y = image[4 + pool[..., :1], 4 + pool[..., 1:]].astype(np.float64)
    mu = np.sqrt(y.mean(1) * np.exp(np.log(y).mean(1)))[:, None]
    own, others = levels / (levels + mu), y / (y + mu)
    high, low = others.max(1, keepdims=True), others.min(1, keepdims=True)
    terms = (levels / y.max(1, keepdims=True), own / high, 0.5 + high / low * (own - others))
    assert abs(found - [term.clip(0, 1).mean((0, 1)) for term in terms]).max() < 1e-4


@pytest.mark.parametrize("points", [8, 253, 2000])
@pytest.mark.parametrize("stops", [0, 0.3, 2])
def test_binned_sprays_against_exact_ones(points, stops):
    """Sharing a point between two rungs blurs NR-ACE's step by less than a rung."""
    levels = np.random.default_rng(0).normal(0.1, stops, (9, 9)).astype(np.float32)
    pool, ladder = spray_patterns.even(2, points, (4, 4)), level_table.ladder(-9, 11)
    nodes = np.int32([0, 4, 8]), np.int32([1, 7])
    with runtime.session("cpu"):
        exact = sprays.race_terms(np.exp2(levels), *nodes, pool, 2, np.exp2(ladder))
        error = binned_sprays.race_terms(levels, *nodes, pool, ladder) - exact
    assert abs(error[:, :, :2]).max() < 0.006
    assert abs(error[:, :, 2]).max() < 0.1
    assert abs(error.mean()) < 0.001


@pytest.mark.parametrize(
    "format", ["nv21", "yuyv422", "uyvy422", "bgra", "gbrp10le", "yuv410p", "pal8", "gray"]
)
@pytest.mark.sample("yuyv422")
def test_the_formats_of_cameras_and_pictures_are_read(format):
    rgb = np.rint(255 * video.to_signal(clips.scene(30, 128, 72, stops=0.5), "sdr")).astype("u1")
    if format == "pal8":
        palette = np.uint8([[255, i, 255 - i, i // 2] for i in range(256)])
        frame = av.VideoFrame.from_ndarray((rgb[..., 0].copy(), palette), "pal8")
    else:
        frame = av.VideoFrame.from_ndarray(rgb).reformat(format=format)
    found = rtmap.ToneMapper(backend="cpu", pixel_format="rgb24").process(frame).to_ndarray()
    assert clips.psnr(found, frame.to_ndarray(format="rgb24")) > 40


def test_interlaced_chroma_stays_within_its_field():
    codes = np.full((16, 32, 3), 512.0)
    codes[0::4, :, 2] = codes[1::4, :, 2] = 560  # Chroma rows of the upper field are red.
    codes[0::2, :, 0] = 400
    graph = av.filter.Graph()
    frame = clips.from_codes(codes)
    source = graph.add("buffer", "video_size=32x16:pix_fmt=yuv420p10le:time_base=1/25")
    graph.link_nodes(source, graph.add("setfield", "tff"), graph.add("buffersink")).configure()
    graph.vpush(frame)
    mapper = rtmap.ToneMapper(backend="cpu", input_transfer="hlg", pixel_format="rgb24")
    rgb = mapper.process(graph.vpull()).to_ndarray().astype(int)
    redness = (rgb[..., 0] - rgb[..., 2]).mean(axis=1)
    assert redness[0::2].min() > 10
    assert abs(redness[1::2]).max() < 1


@pytest.mark.parametrize("bit_depth", [8, 16])
@pytest.mark.parametrize("neighbour", [(4000, 4000, 4000), (50, 0, 0)], ids=["bright", "wide"])
def test_a_masked_branch_leaves_the_other_pixels_of_its_run_alone(neighbour, bit_depth):
    """Otherwise, the stale samples past a row's end would change the picture from run to run."""
    plain = video.convert(SCENE / 10, "bt709", "bt2020")
    plain[:, ::8] = plain[0, 0]
    gathered, scattered = plain.copy(), plain.copy()
    # Both pictures have the same samples, and so the same key.
    gathered[:8, ::8] = scattered[:64, :16:8] = neighbour
    options = {"backend": "cpu", "input_transfer": "pq", "adaptation": 0, "bit_depth": bit_depth}
    a, b = (
        rtmap.tonemap(np.uint16(65535 * video.to_signal(nits, "pq")), **options)
        for nits in (gathered, scattered)
    )
    assert (a == b)[gathered == scattered].all()
