"""The debug lines that say how an input is read."""

import logging

import pytest

from rtmap.colour.signal import Overrides
from rtmap.frames.decode import Input
from rtmap.media.address import input_address
from rtmap.media.options import InputOptions
from rtmap.media.sources.inputs import open_source

from .. import clips
from ..live import counterparts


@pytest.fixture(autouse=True)
def verbose(caplog):
    caplog.set_level(logging.DEBUG, "rtmap")


def test_each_choice_is_logged_once(clip, caplog):
    assert len(list(open_source(input_address(clip), InputOptions()).frames())) > 1
    assert [text.partition(":")[0] for text in caplog.messages] == ["demuxer", "decoder"]
    assert "found by probing" in caplog.text


def test_a_sequence_logs_nothing_for_each_frame(clip, rtmap_command, caplog):
    rtmap_command("convert", clip, "%d.png", "--duration", 0.2)
    caplog.set_level(logging.DEBUG, "rtmap")
    caplog.clear()
    assert len(list(open_source(input_address("%d.png"), InputOptions()).frames())) == 5
    assert not caplog.messages


def test_secrets_stay_out(tmp_path, caplog):
    data = clips.write(tmp_path / "in.ts", clips.pan(3), "libx264").read_bytes()
    reading = InputOptions(settings={"user_agent": "hunter2"})
    with counterparts.web(lambda _: [data]) as (url, _):
        url = url.replace("://", "://me:hunter2@") + "/hunter2/a.ts?key=hunter2"
        open_source(input_address(url), reading).close()
    assert "demuxer: mpegts" in caplog.text
    assert "user_agent" in caplog.text
    assert "hunter2" not in caplog.text


def test_the_colour_line_names_each_tag_and_override(clip, caplog):
    frame = clips.read(clip)[0]
    frame.color_trc, frame.color_primaries, frame.colorspace = 16, 2, 9
    Input.of_frame(frame, Overrides(range="full")).log_colour()
    assert caplog.messages == [
        "colour: transfer pq (tag 16), primaries bt2020 (assumed; tag 2), "
        "matrix bt2020 (tag 9), range full (--input-range)"
    ]
