"""The user shaders, run by FFmpeg's libplacebo filter."""

import numpy as np
import pytest

import rtmap
from rtmap.bench.peers import LIBPLACEBO
from rtmap.frames.decode import shown_rgb
from shaders import build

from . import clips, system

SCENE = clips.scene(40)


@pytest.fixture
def shade(vulkan, tmp_path):
    def run(frames, text, options=""):
        clips.write(tmp_path / "in.mkv", frames)
        if text:
            (tmp_path / "shader.glsl").write_text(text)
            options += ":custom_shader_path=shader.glsl"
        command = ["-init_hw_device", "vulkan", "-i", "in.mkv", "-vf", LIBPLACEBO + options]
        done = system.run([*system.FFMPEG, *command, "-c:v", "ffv1", "out.mkv"], cwd=tmp_path)
        assert b"libplacebo" not in done.stderr
        return clips.read(tmp_path / "out.mkv")

    return run


def assert_alike(found, frames, name, **look):
    mapper = rtmap.ToneMapper(name, **look)
    for number, (result, frame) in enumerate(zip(found, frames, strict=True)):
        expected = mapper.process(frame, number / 25).reformat(result.width, result.height)
        assert clips.psnr(clips.luma(result), clips.luma(expected)) >= 35, number
        assert clips.psnr(clips.codes(result), clips.codes(expected)) >= 35, number
        assert clips.luma(result).mean() == pytest.approx(clips.luma(expected).mean(), abs=1), (
            number
        )


@pytest.mark.parametrize("name", build.NAMES)
def test_the_constants_are_rtmaps_own(name):
    assert (build.FOLDER / f"{name}.glsl").read_text() == build.shader(name), "run shaders/build.py"


@pytest.mark.parametrize("name", system.sampled(build.NAMES, "storm"))
def test_through_a_change_a_flash_a_cut_and_bars(name, shade):
    boxed = np.pad(clips.scene(3, 320, 132, seed=1), ((24, 24), (0, 0), (0, 0)))
    shots = [SCENE] * 2 + [SCENE * 3] * 8 + [SCENE * 60] + [SCENE * 3] * 3 + [boxed] * 2
    frames = [clips.frame(picture) for picture in [*shots, clips.scene(203, stops=0.2), SCENE * 0]]
    assert_alike(shade(frames, build.shader(name)), frames, name)


def test_each_kind_of_scene_is_fitted_alike(shade):
    night, snow, page = clips.scene(0.5, seed=2), clips.scene(330, stops=0.1), SCENE * 0 + 300
    night[18:24, 40:80], snow[:30], page[40:140:8, 20:300] = 1000, 700, 0
    shots = [night, clips.scene(200, seed=3), SCENE * 0, snow, SCENE / 40, page]
    frames = [clips.frame(picture) for picture in shots]
    assert_alike(shade(frames, build.shader("flash")), frames, "auto")


@pytest.mark.parametrize("options", [":w=640:h=360", ":w=160:h=90", ":w=160:h=90:disable_linear=1"])
@pytest.mark.sample(0)
def test_hlg_with_the_players_scaling(options, shade):
    frames = [clips.frame(clips.shrunk(SCENE, 80).repeat(4, 0).repeat(4, 1).clip(0, 700), "hlg")]
    assert_alike(shade(frames, build.shader("storm"), options), frames, "storm")


@pytest.mark.parametrize(
    "options", [":colorspace=gbr:range=pc:format=gbrp", ":range=pc", ":format=yuv444p10le"]
)
@pytest.mark.sample(0)
def test_other_outputs(options, shade):
    frame = clips.frame(SCENE, format="yuv444p10le")
    (found,) = shade([frame], build.shader("flash"), options)
    expected = rtmap.ToneMapper(pixel_format="rgb24").process(frame).to_ndarray()
    assert clips.psnr(shown_rgb(found), expected) >= 35


def test_parameters(shade):
    text = build.shader("flash").replace("16.0\n0.0\n", "16.0\n-0.5\n")
    text = text.replace("\n0.2\n", "\n1.0\n").replace("\n10.0\n", "\n5.0\n")
    frames = [clips.frame(SCENE / 8)]
    assert_alike(shade(frames, text), frames, "flash", exposure=-0.5, adaptation=1, params={"a": 5})


def test_sdr_is_left_alone(shade):
    frames = [clips.frame(SCENE, "sdr", "yuv420p")]
    (shaded,), (plain,) = (shade(frames, text) for text in (build.shader("dawn"), None))
    assert abs(clips.codes(shaded) - clips.codes(plain)).max() <= 1
