"""FFmpeg's structures are read correctly on the installed PyAV, and left alone on any other."""

import struct

import av
import pytest

from rtmap.media import ffmpeg_abi

from .. import clips

CROP = {"frame_cropping": struct.pack("<4I", 2, 4, 6, 8)}


@pytest.fixture
def broadcast(tmp_path):
    with av.open(clips.write(tmp_path / "in.ts", clips.pan(2), "libx264")) as container:
        yield container


def test_the_installed_release_has_the_expected_layout(broadcast, caplog):
    (stream,) = broadcast.streams
    assert ffmpeg_abi.codec_name(ffmpeg_abi.codec_id(stream)) == "h264"
    assert ffmpeg_abi.codec_tag(stream) == b"\x1b\0\0\0"  # H.264's stream type in MPEG-TS.
    assert ffmpeg_abi.stream_count(broadcast) == 1
    assert ffmpeg_abi.programmes(broadcast) == [{0}]
    assert ffmpeg_abi.takes_option(broadcast, "merge_pmt_versions", False)
    assert not ffmpeg_abi.takes_option(broadcast, "skip_loop_filter", False)
    assert "has not been checked" not in caplog.text


def test_lent_side_data_reaches_the_copy_and_is_taken_back(broadcast, tmp_path):
    (stream,) = broadcast.streams
    with av.open(tmp_path / "out.mkv", "w") as output:
        with ffmpeg_abi.lent(stream, CROP) as lent:
            copy = output.add_stream_from_template(stream, opaque=True)
        for packet in broadcast.demux():
            if packet.size:
                packet.stream = copy
                output.mux(packet)
                ffmpeg_abi.flush(output)
    assert lent
    assert ffmpeg_abi._parameters(stream).nb_coded_side_data == 0
    with av.open(tmp_path / "out.mkv") as written:
        assert ffmpeg_abi.side_data(written.streams[0], "frame_cropping", "spherical") == CROP


@pytest.mark.parametrize("slots", [{}, {ffmpeg_abi._RELEASE: (4, 4)}], ids=["unchecked", "moved"])
def test_another_layout_is_not_touched(slots, broadcast, monkeypatch, caplog):
    monkeypatch.setattr(ffmpeg_abi, "_POINTER_SLOTS", slots)
    for name in ("_AVStream", "_AVFormatContext"):
        monkeypatch.delattr(ffmpeg_abi, name)  # Following a pointer would now raise.
    ffmpeg_abi._warn.cache_clear()
    (stream,) = broadcast.streams
    assert ffmpeg_abi.codec_id(stream) == ffmpeg_abi.codec_id(stream) == 0
    assert ffmpeg_abi.stream_count(broadcast) == 1
    assert ffmpeg_abi.takes_option(broadcast, "merge_pmt_versions", False)
    with ffmpeg_abi.lent(stream, CROP) as lent:
        assert not lent
    assert caplog.text.count("has not been checked") == 4
