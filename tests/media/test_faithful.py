"""Audio, timestamps and metadata survive a conversion, as an independent FFmpeg reads them."""

import re
import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest

from .. import beacon, clips
from ..beacon import H264, judge, listing, make
from ..system import ffmpeg
from .closed_captions import captioned, captions


@pytest.fixture
def convert(rtmap_command):
    """Converts, checks that there was no warning, and measures the output."""

    def run_it(source, output="out.mp4", *flags):
        assert "warning" not in rtmap_command("convert", source, output, "-y", *flags).err
        return judge(output)

    return run_it


def cat(*paths):
    Path("joined.ts").write_bytes(b"".join(Path(path).read_bytes() for path in paths))
    return "joined.ts"


def test_packets_shorter_than_a_tick_keep_the_sounds_length(convert):
    source = make("in.mkv", 2, "-c:a", "truehd", "-strict", -2)
    found = convert(source, "out.mkv")
    assert "truehd" in found.listing
    assert "Duration: 00:00:02.00" in found.listing
    assert clips.packets("out.mkv", "audio")[-1][0] == pytest.approx(2, abs=0.002)


def test_pcm_is_encoded_for_mp4_unless_the_user_insists(convert, rtmap_command):
    source = make("in.mov", 2, "-c:a", "pcm_s24le")
    assert "re-encoded as aac" in rtmap_command("convert", source, "a.mp4").err
    assert "Audio: aac" in listing("a.mp4")
    judge("a.mp4").assert_in_step(seconds=0.003)
    assert "Audio: pcm_s24le" in convert(source, "b.mp4", "--audio-codec", "copy").listing
    assert "Audio: pcm_s24le" in convert(source, "c.mov").listing


@pytest.mark.parametrize(
    ("later", "codec", "output"),
    [
        ((48000, "5.1"), "aac", "out.mp4"),
        ((44100,), "aac", "out.mkv"),
        ((44100,), "ac3", "out.mp4"),
        ((22050,), "aac", "out.mp4"),
    ],
)
@pytest.mark.sample(0, 2)
def test_sound_that_changes_on_the_way_stays_whole(later, codec, output, rtmap_command):
    second = make("b.ts", 2, "-c:a", codec, "-output_ts_offset", 2, audio=later)
    printed = rtmap_command("convert", cat(make("a.ts", 2), second), output)
    assert ("mixed down" in printed.err) == ("5.1" in later)
    found = judge(output)
    assert len(found.times) == 100
    assert found.sound_end - found.times[0] == pytest.approx(4, abs=0.06)
    found.assert_in_step(4)


@pytest.mark.parametrize("sound_seconds", [1.5, 2.086, 3])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_joined_recordings_keep_every_frame_and_stay_in_step(sound_seconds, convert):
    inputs = [
        "-f",
        "lavfi",
        "-i",
        beacon.picture(2),
        "-f",
        "lavfi",
        "-i",
        beacon.sound(sound_seconds),
    ]
    part = ffmpeg(*inputs, *beacon.HEVC, "-c:a", "aac", "a.ts")
    found = convert(cat(part, part, part))
    assert len(found.times) == 150
    assert len(found.flashes) == 6
    assert max(np.abs(found.beeps - flash).min() for flash in found.flashes) < 0.02
    assert sound_seconds > 2.5 or np.diff(found.times) == pytest.approx(0.04, abs=1e-3)


@pytest.mark.parametrize("video", [beacon.HEVC, ["-c:v", "libx264"]])
def test_joined_recordings_without_sound_are_not_damaged(video, convert):
    part = make("a.ts", 0.6, audio=None, video=video)
    assert convert(cat(part, part)).times == pytest.approx(np.arange(30) / 25, abs=1e-3)


@pytest.mark.parametrize(
    "video", [["-c:v", "libx264"], ["-c:v", "libx265", "-x265-params", "log-level=none"]]
)
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_recording_that_starts_between_keyframes(video, convert):
    whole = make("a.ts", 4, "-sc_threshold", 0, video=video)
    with av.open(str(whole)) as container:
        packets = [packet for packet in container.demux(video=0) if packet.size]
        key = next(packet for packet in packets[11:] if packet.is_keyframe)
        after = sum(packet.pts >= key.pts for packet in packets)
    Path("in.ts").write_bytes(whole.read_bytes()[packets[11].pos :])
    found = convert("in.ts")
    assert found.times == pytest.approx(np.arange(after) / 25, abs=1e-3)
    found.assert_in_step()


@pytest.mark.parametrize("rate", [Fraction(60), Fraction(24000, 1001), Fraction(60000, 1001)])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_matroskas_rounded_times_become_one_step(rate, convert):
    convert(make("in.mkv", 1.5, rate=rate, video=H264))
    with av.open("out.mp4") as container:
        times = sorted(p.pts * p.time_base for p in container.demux(video=0) if p.size)
    assert set(np.diff(times)) == {1 / rate}


@pytest.mark.parametrize(
    ("name", "flags", "rate"),
    [("in.mov", ["-video_track_timescale", 600], "24"), ("in.ts", [], "30000/1001")],
)
def test_y4m_has_the_real_rate(name, flags, rate, rtmap_command):
    source = make(name, 1, *flags, rate=rate, audio=None)
    assert "warning" not in rtmap_command("convert", source, "out.y4m").err
    assert (
        " F{}:{} ".format(*Fraction(rate).as_integer_ratio()).encode()
        in Path("out.y4m").read_bytes()[:60]
    )
    assert len(clips.read("out.y4m")) == len(clips.read(source))


@pytest.mark.parametrize(("flags", "scale"), [([], 1), (["--size", "160x90"], 2)])
def test_a_picture_that_turns_gets_bars(flags, scale, convert):
    parts = (make(f"{size}.ts", 0.2, size=size, audio=None) for size in ("320x180", "180x320"))
    convert(cat(*parts), "out.mp4", "--crf", 0, *flags)
    first, *_, last = map(clips.luma, clips.read("out.mp4"))
    assert first.min() > 20
    lit = np.flatnonzero(last.mean(axis=0) > 20) * scale
    assert (lit[0], lit[-1]) == pytest.approx((109, 210 - scale), abs=2 * scale)
    assert last[:, : 100 // scale].max() == 16


@pytest.mark.parametrize("codec", ["mjpeg", "libx264"])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_default_track_of_one_frame_is_not_the_film(codec, rtmap_command):
    cover = ["-f", "lavfi", "-i", "testsrc=size=640x640:d=0.04", "-i", make("film.mkv", 2)]
    flags = ["-map", 0, "-map", 1, "-c", "copy", "-c:v:0", codec, "-disposition:v:0", "default"]
    source = ffmpeg(*cover, *flags, "-disposition:v:1", 0, "in.mkv")
    assert "warning" not in rtmap_command("convert", source, "out.mkv").err
    assert [frame.width for frame in clips.read("out.mkv")] == [128] * 50
    assert "640x640" in listing("out.mkv")


def test_one_programme_keeps_its_own_tracks(rtmap_command):
    small, large = make("a.mkv", 2, size="64x36", audio=(44100, "mono")), make("b.mkv", 2)
    flags = ["-map", 0, "-map", 1, "-c", "copy", "-program", "st=0:st=1", "-program", "st=2:st=3"]
    source = ffmpeg("-i", small, "-i", large, *flags, "in.ts")
    assert "other programmes" in rtmap_command("convert", source, "out.mp4").err
    assert re.findall(r"(\d+) Hz", listing("out.mp4")) == ["48000"]
    assert "128x72" in listing("out.mp4")


def test_closed_captions_are_kept_or_their_loss_is_told(convert, rtmap_command):
    source = captioned("in.ts")
    assert "HELLO" in captions(source)
    for flags in (["--codec", "h264"], ["--codec", "hevc", "--rate", 10]):
        convert(source, "out.mp4", *flags)
        assert "HELLO" in captions("out.mp4")
    assert "warning: the closed captions" in rtmap_command("convert", source, "out.webm").err


@pytest.mark.parametrize(
    ("rate", "given", "expected"),
    [(25, "10:00:00:00", "10:00:01:00"), ("30000/1001", "00:00:59;15", "00:01:00;17")],
)
@pytest.mark.parametrize("output", ["out.mov", "out.mp4", "out.mkv"])
def test_the_timecode_follows_the_start(rate, given, expected, output, convert):
    source = make("in.mov", 1.5, "-timecode", given, rate=rate, video=H264)
    found = convert(source, output, "--start", 1).listing
    assert set(re.findall(r"(?i)timecode *: (\S+)", found)) == {expected}


def element(identifier, body):
    return identifier + (1 << 56 | len(body)).to_bytes(8) + body


def with_video_elements(path, extra):
    """Writes a Matroska file whose video track has extra elements on how to display it."""
    data = make(path, 0.4, "-live", 1, "-write_crc32", 0, audio=None).read_bytes()

    def grown(data, identifiers):
        at = data.index(identifiers[0]) + len(identifiers[0])
        width = 9 - data[at].bit_length()
        end = at + width + int.from_bytes(data[at : at + width]) % (1 << 7 * width)
        body = data[at + width : end]
        if len(identifiers) > 1:
            skip = body.index(b"V_MPEG") if identifiers[1] == b"\xe0" else 0
            body = body[:skip] + grown(body[skip:], identifiers[1:])
        else:
            body += extra
        return data[:at] + element(b"", body) + data[end:]

    info = data.rindex(b"\x15\x49\xa9\x66", 0, 1000)
    Path(path).write_bytes(
        data[:info] + grown(data[info:], [b"\x16\x54\xae\x6b", b"\xae", b"\xe0"])
    )
    return path


def test_matroskas_crop_is_honoured(convert):
    crop = element(b"\x54\xbb", b"\x08") + element(b"\x54\xcc", b"\x10")
    source = with_video_elements("in.mkv", crop)
    assert "Cropping: 16/0/8/0" in listing(source)
    assert "112x64" in convert(source).listing


def test_a_projection_is_carried_over_or_its_loss_is_told(convert, rtmap_command):
    body = element(b"\x76\x71", b"\1") + element(b"\x76\x73", struct.pack(">f", 30))
    source = with_video_elements("in.mkv", element(b"\x76\x70", body) + element(b"\x53\xb8", b"\3"))
    found = convert(source, "a.mkv").listing
    assert "equirectangular (30." in found
    assert "top and bottom" in found
    assert "equirectangular" in convert(source, "b.mp4").listing
    messages = rtmap_command("convert", "b.mp4", "c.mkv").err
    assert "equirectangular" in listing("c.mkv")
    assert ("top and bottom" in listing("c.mkv")) != ("3D layout is lost" in messages)
    # FFmpeg lets Apple's boxes, which say less, overrule the pose and the layout in these.
    assert b"prhd\0\0\0\0\0\x1e" in Path("b.mp4").read_bytes()
    assert b"st3d\0\0\0\0\1" in Path("b.mp4").read_bytes()
    assert "warning: the 360° projection" in rtmap_command("convert", source, "out.ts").err


def test_covers_and_fonts_are_kept(convert):
    cover = ffmpeg("-f", "lavfi", "-i", "testsrc=size=64x64", "-frames:v", 1, "cover.jpg")
    Path("a.ttf").write_bytes(b"a font")
    flags = ["-attach", cover, "-metadata:s:t:0", "mimetype=image/jpeg"]
    convert(make("only.mkv", 1, *flags), "out.mp4", "--start", 0.5)
    flags += ["-attach", "a.ttf", "-metadata:s:t:1", "mimetype=font/ttf"]
    found = convert(make("in.mkv", 1, *flags), "out.mkv").listing
    assert "cover.jpg" in found
    assert "a.ttf" in found
    for output in ("out.mkv", "out.mp4"):
        assert "(attached pic)" in listing(output)
        assert cover.read_bytes() in Path(output).read_bytes()


@pytest.mark.parametrize("name", ["in.ts", "in.mkv"])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_sound_that_starts_late_is_kept_in_step(name, convert):
    late = ["-af", "atrim=start=9.1"]
    found = convert(make(name, 12, *late, rate=5, video=H264))
    found.assert_in_step(3)


@pytest.mark.parametrize(("codec", "output"), [("pcm_s16le", "out.mov"), ("aac", "out.mp4")])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_gap_in_copied_sound_is_filled(codec, output, convert):
    source = make("in.mkv", 4, "-af", "aselect='not(between(t,1.7,2.2))'", "-c:a", codec)
    found = convert(source, output)
    assert codec in found.listing
    found.assert_in_step(4, 0.012)


def test_cues_that_overlap_are_shown_together_in_mp4(convert):
    cues = [("0,500", "2,500", "One"), ("1,000", "2,000", "Two"), ("1,000", "3,000", "Three")]
    Path("a.srt").write_text(
        "".join(f"1\n00:00:0{a} --> 00:00:0{b}\n{text}\n\n" for a, b, text in cues)
    )
    language = ["-metadata:s:s", "language=fre"]
    source = ffmpeg(
        "-i", make("a.mkv", 4, audio=None), "-i", "a.srt", *language, "-c", "copy", "in.mkv"
    )
    assert "(fra): Subtitle" in convert(source, "out.mov").listing
    text = re.sub("<.*?>", "", ffmpeg("-i", "out.mov", "out.srt").read_text())
    assert [
        block.split()[1::2][:2] + block.split()[4:] for block in text.split("\n\n") if block
    ] == [
        ["00:00:00,500", "00:00:01,000", "One"],
        ["00:00:01,000", "00:00:02,000", "One", "Two", "Three"],
        ["00:00:02,000", "00:00:02,500", "One", "Three"],
        ["00:00:02,500", "00:00:03,000", "Three"],
    ]


def test_a_drop_frame_timecode_keeps_to_the_clock_at_another_rate(convert):
    source = make("in.mov", 0.2, "-timecode", "00:59:59;28", rate="30000/1001", video=H264)
    assert "00:59:59:23" in convert(source, "out.mov", "--rate", 25).listing


def test_what_a_container_cannot_hold_is_told(rtmap_command):
    Path("meta.txt").write_text(";FFMETADATA1\nmine=1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=1\n")
    flags = ["-timecode", "01:00:00:00", "-c:a", "wavpack"]
    wide = make("a.mkv", 1, *flags, audio=(48000, "7.1(wide)"))
    source = ffmpeg(
        "-i", wide, "-i", "meta.txt", "-map_metadata", 1, "-c", "copy", *flags[:2], "in.mkv"
    )
    messages = rtmap_command("convert", source, "out.ts").err
    for text in ("warning: the chapters", "warning: the timecode", "tags: MINE", "mixed down"):
        assert text in messages


@pytest.mark.sweep
@pytest.mark.every_python
def test_joined_recordings_may_number_their_tracks_differently(rtmap_command):
    source = cat(make("a.ts", 2), make("b.ts", 2, "-mpegts_start_pid", 500))
    lost = rtmap_command("convert", source, "out.mp4").err.count("a frame at a join is lost")
    found = judge("out.mp4")
    assert len(found.times) + lost == 100
    assert lost <= 1
    assert found.listing.count("Audio:") == 1
    found.assert_in_step(4)


@pytest.mark.parametrize("codecs", [(H264, beacon.HEVC), (beacon.HEVC, H264)])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_a_video_that_turns_into_another_codec_is_an_error(codecs, rtmap_command):
    source = cat(make("a.ts", 2, video=codecs[0]), make("b.ts", 2, video=codecs[1]))
    assert "another codec" in rtmap_command("convert", source, "out.mp4", status=1).err
    assert len(clips.read("out.mp4")) >= 48


def test_a_file_that_lacks_only_its_last_sound_is_cut_short(rtmap_command):
    whole = make("a.mp4", 2, "-movflags", "frag_keyframe+empty_moov+skip_trailer").read_bytes()
    Path("in.mp4").write_bytes(whole[:-2000])
    assert (
        "audio track 1 are missing" in rtmap_command("convert", "in.mp4", "out.mp4", status=1).err
    )


@pytest.mark.parametrize("sound_seconds", [1, 3])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_mxf_keeps_the_picture_whatever_the_sounds_length(sound_seconds, rtmap_command):
    inputs = [
        "-f",
        "lavfi",
        "-i",
        beacon.picture(2),
        "-f",
        "lavfi",
        "-i",
        beacon.sound(sound_seconds),
    ]
    printed = rtmap_command("convert", ffmpeg(*inputs, *H264, "-c:a", "flac", "in.mkv"), "out.mxf")
    assert len(judge("out.mxf").times) == 50
    assert ("warning" in printed.err) == (sound_seconds > 2)


@pytest.mark.parametrize("lost", [0, 2, 3])
@pytest.mark.sample(1)
@pytest.mark.every_python
def test_a_playlist_that_lacks_a_segment_is_cut_short(lost, rtmap_command):
    make("in.m3u8", 4, "-hls_time", 1, "-hls_playlist_type", "vod", video=H264)
    Path(f"in{lost}.ts").unlink()
    assert (
        "s of its segments are missing"
        in rtmap_command("convert", "in.m3u8", "out.mp4", status=1).err
    )
    assert len(clips.read("out.mp4")) == 75
