"""The manual's commands for log, tables and photographs, run as they are written."""

import re
import shlex
from pathlib import Path

import pytest

from . import clips, system
from .colour.log_clips import SCENE, log_frame, movie
from .media import boxes, photos


def commands(page, heading):
    text = (system.ROOT / "docs" / page).read_text()
    section = re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", text, re.M | re.S)[1]
    return [shlex.split(line) for line in re.findall(r"^    (\S.*)", section, re.M)]


def a_log_camera():
    clips.write("C0001.MP4", [log_frame(SCENE, "s-log3", format="yuv420p10le")] * 3, "libx264")


def a_film():
    clips.write("film.mkv", clips.pan(3))


def a_photograph():
    photos.tiled(b"hvc1", "hlg", [boxes.nclx(9, 18, 9)]).rename("IMG_0001.HEIC")


def a_phone():
    Path("phone").mkdir()
    a_photograph()
    Path("IMG_0001.HEIC").rename("phone/IMG_0001.HEIC")
    Path("phone/IMG_0002.JPG").write_bytes(photos.jpeg_with_gain_map())
    clips.write("phone/IMG_0003.MOV", clips.pan(3, transfer="hlg"), "libx264")
    log = boxes.with_logs(movie("apple-log").read_bytes(), b"com.apple.rec2020.apple-log")
    Path("phone/IMG_0004.MOV").write_bytes(log)


PHONE = [f"phone-sdr/IMG_000{name}" for name in ("1.png", "3.mp4", "4.mp4")]


@pytest.mark.parametrize(
    ("page", "heading", "prepare", "results"),
    [
        ("recipes.md", "A log camera", a_log_camera, ["graded.mp4", "steady.mp4", "monitor.cube"]),
        ("recipes.md", "A phone's folder", a_phone, [*PHONE, "IMG_0002.jpg"]),
        ("log.md", "Camera log", a_log_camera, ["graded.mp4"]),
        ("lut.md", "A LUT", a_film, ["looked.mp4", "fitted.cube"]),
        ("photos.md", "Photographs and screenshots", a_photograph, ["photo.jpg"]),
    ],
)
@pytest.mark.sample("log.md", "photos.md")
def test_it_works_as_written(page, heading, prepare, results, rtmap_command):
    prepare()
    for program, *arguments in commands(page, heading):
        {"rtmap": rtmap_command, "ffmpeg": system.ffmpeg}[program](*arguments)
    for name in results:
        if name.endswith(".cube"):
            assert len(Path(name).read_text().splitlines()) == 2 + 33**3
        else:
            assert 60 < clips.picture(name).mean() < 180
            assert not name.endswith(".mp4") or clips.read(name)[0].color_trc == 1
