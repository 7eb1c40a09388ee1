"""Checks a converted file's codecs, tags, times, orientation and the other tracks."""

import io
import json
import os
from fractions import Fraction

import av
import numpy as np
import pytest

import rtmap
from rtmap.frames.pictures import side_data

from .. import clips
from ..system import RTMAP, ffmpeg, run
from .sdr import assert_is_sdr

PQ_TAGS = ["-color_trc", "smpte2084", "-color_primaries", "bt2020", "-colorspace", "bt2020nc"]
X265 = {"preset": "ultrafast", "x265-params": "log-level=none"}


def shown(path):
    """Returns the first frame's luma, as FFmpeg rotates it for display."""
    return clips.luma(
        clips.read(ffmpeg("-i", path, "-frames:v", 1, "-c:v", "ffv1", "shown.nut"))[0]
    )


def track_names(path):
    with av.open(str(path)) as container:
        return [s.codec_context.codec.canonical_name for s in container.streams if s.type != "data"]


@pytest.mark.parametrize(
    ("name", "flags", "codec", "format"),
    [
        ("out.mp4", "", "h264", "yuv420p"),
        ("out.mov", "--bit-depth 10 --crf 10 --preset fast", "h264", "yuv420p10le"),
        ("out.mp4", "--codec hevc", "hevc", "yuv420p"),
        ("out.mkv", "--codec av1", "av1", "yuv420p"),
        ("out.webm", "", "vp9", "yuv420p"),
        ("out.mov", "--codec prores", "prores", "yuv422p10le"),
        ("out.mkv", "--codec ffv1 --pixel-format yuv444p", "ffv1", "yuv444p"),
        ("out.ts", "", "h264", "yuv420p"),
        ("out.bin", "--format matroska --codec libx264", "h264", "yuv420p"),
    ],
)
@pytest.mark.sample(0, 1, 2, 3, 4, 5)
@pytest.mark.every_python
def test_codecs_and_containers(name, flags, codec, format, clip, rtmap_command):
    printed = rtmap_command("convert", clip, name, "--progress", "bar", *flags.split())
    assert not printed.out
    assert "25/25 frames" in printed.err
    assert "fps" in printed.err
    assert track_names(name) == [codec]
    assert_is_sdr(name)
    frames, mapper = clips.read(name), rtmap.ToneMapper()
    assert frames[0].format.name == format
    assert [f.time - frames[0].time for f in frames] == pytest.approx(np.arange(25) / 25)
    for source, result in zip(clips.read(clip), frames, strict=True):
        found = clips.luma(result) / 2 ** (result.format.components[0].bits - 8)
        assert clips.psnr(found, clips.luma(mapper.process(source))) > 27


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_the_shortest_hevc_clips_keep_their_times(count, tmp_path):
    source, output = clips.write(tmp_path / "in.mkv", clips.pan(count)), tmp_path / "out.mp4"
    dirty = os.environ | {"MALLOC_PERTURB_": "1"}  # glibc then fills new memory with rubbish.
    run([*RTMAP, "convert", source, output, "--codec", "hevc"], env=dirty)
    assert clips.times(output) == pytest.approx(np.arange(count) / 25)


@pytest.mark.sweep
@pytest.mark.every_python
def test_4k_goes_whole_through_its_short_queues(clip, rtmap_command):
    scaled = ["-t", 0.4, "-vf", "scale=3840:2160", "-c:v", "libx264", "-preset", "ultrafast"]
    source = ffmpeg("-i", clip, "-f", "lavfi", "-i", "sine", *scaled, "-c:a", "aac", "in.mp4")
    assert not rtmap_command("convert", "-q", source, "out.mp4").err
    assert clips.times("out.mp4") == pytest.approx(np.arange(10) / 25)
    assert clips.packets("out.mp4", "audio") == clips.packets(source, "audio")
    assert_is_sdr("out.mp4")


def test_light_level_tags_are_neither_trusted_nor_passed_on(rtmap_command):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(40000000,50)"
    results = []
    for level in (None, 0, 1, 1000, 65535):
        tags = "" if level is None else f":max-cll={level},{level}:master-display={display}"
        options = {"x265-params": f"log-level=none:lossless=1{tags}"}
        source = clips.write("in.mp4", clips.pan(2), "libx265", options=options)
        assert (level is None) != (
            "CONTENT_LIGHT_LEVEL" in side_data(clips.read(source)[0]) or level == 0
        )
        rtmap_command("convert", source, "out.mp4", "-y")
        assert_is_sdr("out.mp4")
        results.append(clips.codes(clips.read("out.mp4")[1]))
    assert (np.array(results) == results[0]).all()


def retagged(name, in_stream, in_container):
    """Writes HEVC with separate transfer, primaries and matrix tags in stream and container."""
    frames = clips.pan(2)
    for frame in frames:
        frame.color_trc, frame.color_primaries, frame.colorspace = in_stream
    first = clips.write("first.mp4", frames, "libx265", options=X265)
    with av.open(first) as source, av.open(name, "w") as output:
        stream = output.add_stream_from_template(source.streams.video[0])
        context = stream.codec_context
        context.color_trc, context.color_primaries, context.colorspace = in_container
        for packet in source.demux():
            packet.stream = stream
            if packet.size:
                output.mux(packet)
    return name


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
@pytest.mark.parametrize(
    ("in_stream", "in_container", "transfer", "assumed"),
    [
        ((16, 9, 9), (2, 2, 2), "pq", ""),
        ((2, 2, 2), (18, 9, 9), "hlg", ""),
        ((16, 9, 9), (1, 1, 1), "pq", ""),
        ((16, 2, 2), (2, 2, 2), "pq", "assuming BT.2020"),
        ((2, 2, 2), (2, 2, 2), "sdr", "assuming SDR"),
    ],
)
def test_the_best_evidence_wins(name, in_stream, in_container, transfer, assumed, rtmap_command):
    report = json.loads(
        rtmap_command("probe", retagged(name, in_stream, in_container), "--json").out
    )
    assert report["transfer"] == transfer
    assert report["primaries"] == ("bt709" if transfer == "sdr" else "bt2020")
    assert bool(report["assumed"]) == bool(assumed)
    assert assumed in rtmap_command("convert", name, "out.mp4").err


def test_reserved_tags_count_as_absent_and_flags_overrule_tags(clip, rtmap_command):
    tags = "hevc_metadata=transfer_characteristics=3:colour_primaries=3:matrix_coefficients=3"
    ffmpeg("-i", retagged("in.mp4", (2, 2, 2), (2, 2, 2)), "-c", "copy", "-bsf:v", tags, "in.ts")
    assert "assuming SDR" in rtmap_command("convert", "in.ts", "out.mp4").err
    flags = ["--input-transfer", "hlg", "--input-primaries", "p3", "--input-range", "full"]
    report = json.loads(rtmap_command("probe", clip, "--json", *flags).out)
    assert [report[key] for key in ("transfer", "primaries", "range")] == ["hlg", "p3", "full"]


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.png"])
@pytest.mark.parametrize("mirror", [[], ["-display_hflip"]])
@pytest.mark.parametrize("degrees", [0, 90, 180, 270])
@pytest.mark.sample(1, 6, 11, 16, 21)
@pytest.mark.every_python
def test_a_turned_picture_is_shown_the_right_way(degrees, mirror, output, rtmap_command):
    plain = clips.write("plain.mp4", clips.pan(1), "libx265", options=X265)
    source = ffmpeg("-display_rotation", degrees, *mirror, "-i", plain, "-c", "copy", "in.mp4")
    rtmap_command("convert", source, output)
    expected = shown(source)
    found = clips.picture(output)[..., 1] if output == "out.png" else shown(output)
    assert found.shape == expected.shape
    assert np.corrcoef(found.ravel(), expected.ravel())[0, 1] > 0.9


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
def test_pixels_that_are_not_square_keep_the_shape(output, clip, rtmap_command):
    source = ffmpeg("-i", clip, "-vf", "setsar=3/2", "-c:v", "ffv1", "in.mkv")
    rtmap_command("convert", source, output)
    with av.open(output) as container:
        assert container.streams.video[0].sample_aspect_ratio == Fraction(3, 2)
    rtmap_command("convert", source, "out.png")
    assert clips.picture("out.png").shape == (72, 192, 3)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize("flags", [[], ["--size", "64x36"]])
def test_interlaced_hlg_keeps_its_fields_apart(order, flags, rtmap_command):
    fields = np.full((72, 128, 3), 10.0)
    fields[::2] = 200
    plain = clips.write("plain.mkv", [clips.frame(fields, "hlg")] * 3)
    source = ffmpeg("-i", plain, "-vf", f"setfield={order}", "-c:v", "ffv1", "in.mkv")
    rtmap_command("convert", source, "out.mp4", *flags)
    frame = clips.read("out.mp4")[0]
    assert frame.interlaced_frame
    assert clips.luma(frame)[0::2].min() > clips.luma(frame)[1::2].max() + 80
    rtmap_command("convert", "out.mp4", "again.mkv")
    for path in ("out.mp4", "again.mkv"):
        field = clips.read(ffmpeg("-i", path, "-vf", "separatefields", "-c:v", "ffv1", "f.mkv"))[0]
        assert (clips.luma(field).mean() > clips.luma(frame).mean()) == (order == "tff")


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("start", [0, 1500])
def test_a_variable_rate_and_a_late_start_are_kept(output, start, rtmap_command):
    milliseconds = [start + time for time in (0, 10, 50, 60, 400, 433, 466, 2000, 2001, 2100)]
    source = clips.write("in.mkv", clips.pan(10), milliseconds=milliseconds)
    rtmap_command("convert", source, output)
    assert clips.times(output) == pytest.approx(np.divide(milliseconds, 1000), abs=1e-4)


def test_repeated_and_missing_times_lose_no_frame(clip, rtmap_command):
    repeat = "setts=ts=floor(TS/80)*80"
    rtmap_command("convert", ffmpeg("-i", clip, "-c", "copy", "-bsf:v", repeat, "in.mkv"), "a.mp4")
    assert clips.times("a.mp4") == pytest.approx(np.arange(25) // 2 * 0.08, abs=0.002)
    rtmap_command(
        "convert", clips.write("in.hevc", clips.pan(25), "libx265", options=X265), "b.mp4"
    )
    assert clips.times("b.mp4") == pytest.approx(np.arange(25) / 25, abs=1e-3)


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    """The clip lasts four seconds. At 2 s the picture flashes and the audio clicks."""
    folder, scene = tmp_path_factory.mktemp("film"), clips.scene(10, 128, 72)
    frames = [clips.frame(scene * (20 if i == 50 else 1)) for i in range(100)]
    picture = clips.write(folder / "picture.mp4", frames, "libx265", options=X265 | {"g": "30"})
    (folder / "text.srt").write_text("1\n00:00:02,000 --> 00:00:02,500\nBonjour\n")
    chapters = (f"[CHAPTER]\nTIMEBASE=1/1\nSTART={i}\nEND={i + 2}\ntitle=At {i}\n" for i in (0, 2))
    (folder / "chapters.txt").write_text(";FFMETADATA1\n" + "".join(chapters))
    return ffmpeg(
        *("-i", picture, "-f", "lavfi", "-i", "aevalsrc='between(t,2,2.002)':s=48000:d=4"),
        *("-i", folder / "text.srt", "-i", folder / "chapters.txt", "-map_chapters", 3),
        *("-map", 0, "-map", 1, "-map", 1, "-map", 2, "-c:v", "copy", "-c:a:0", "aac"),
        *("-c:a:1", "wavpack", "-metadata:s:a:0", "language=deu", "-metadata:s:s", "language=fra"),
        *("-metadata", "creation_time=2020-02-03T04:05:06Z", "-metadata", "title=A film"),
        folder / "film.mkv",
    )


def flash_and_click(path, track=0):
    flash = max(clips.read(path), key=lambda frame: clips.luma(frame).mean()).time
    with av.open(str(path)) as container:
        for frame in container.decode(audio=track):
            if (loud := np.flatnonzero(frame.to_ndarray()[0] > 0.4)).size:
                return flash, frame.time + loud[0] / frame.sample_rate


@pytest.mark.parametrize(
    ("output", "codecs"),
    [
        ("out.mkv", ["h264", "aac", "wavpack", "ass"]),
        ("out.mp4", ["h264", "aac", "aac", "mov_text"]),
        ("out.webm", ["vp9", "opus", "opus", "webvtt"]),
    ],
)
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_everything_else_is_carried_over(output, codecs, film, rtmap_command):
    printed = rtmap_command("convert", film, output)
    assert track_names(output) == codecs
    assert ("re-encoded" in printed.err) == (output != "out.mkv")
    if codecs[1] == "aac":
        found, given = ([data for _, data in clips.packets(x, "audio")] for x in (output, film))
        assert found == given
    for track in (0, 1):
        assert flash_and_click(output, track) == pytest.approx(flash_and_click(film), abs=0.008)
    assert [t for t, text in clips.packets(output, "subtitles") if b"Bonjour" in text] == [
        pytest.approx(2, abs=0.03)
    ]
    with av.open(output) as container:
        assert container.streams.audio[0].language in ("deu", "ger")
        assert container.streams.subtitles[0].language in ("fra", "fre")
        assert container.metadata["title"] == "A film"
        assert container.metadata["creation_time"].startswith("2020-02-03T04:05:06")
        assert [chapter["metadata"]["title"] for chapter in container.chapters()] == [
            "At 0",
            "At 2",
        ]


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
def test_start_duration_and_size_keep_the_sound_in_step(output, film, rtmap_command):
    rtmap_command("convert", film, output, "--start", 1.4, "--duration", "0:01", "--size", "64x")
    frames = clips.read(output)
    assert (len(frames), frames[0].width, frames[0].height) == (25, 64, 36)
    for track in (0, 1):
        flash, click = flash_and_click(output, track)
        assert flash - frames[0].time == pytest.approx(0.6, abs=0.04)
        assert click == pytest.approx(flash, abs=0.003)
    assert clips.packets(output, "audio")[-1][0] < 1.1


def test_what_an_edit_list_hides_stays_hidden(film, rtmap_command):
    source = ffmpeg("-ss", 1.5, "-i", film, "-map", "0:0", "-map", "0:1", "-c", "copy", "in.mp4")
    assert len(clips.packets(source, "video")) > len(clips.times(source))
    rtmap_command("convert", source, "out.mp4")
    assert clips.times("out.mp4") == pytest.approx(clips.times(source), abs=1e-3)
    assert flash_and_click("out.mp4") == pytest.approx(flash_and_click(source), abs=1e-3)


def test_sound_that_cannot_be_decoded_is_dropped_with_a_warning(film, rtmap_command, tmp_path):
    (tmp_path / "in.mkv").write_bytes(film.read_bytes().replace(b"A_WAVPACK4", b"A_UNKNOWN4"))
    assert "warning: audio track 2" in rtmap_command("convert", "in.mkv", "out.mp4").err
    assert track_names("out.mp4") == ["h264", "aac", "mov_text"]


def test_the_real_video_is_picked(film, rtmap_command):
    cover = ffmpeg("-f", "lavfi", "-i", "testsrc=size=640x640", "-frames:v", 1, "cover.png")
    flags = ["-map", 0, "-map", "1:0", "-c", "copy", "-disposition:0", "attached_pic"]
    ffmpeg("-i", cover, "-i", film, *flags, "-timecode", "00:00:00:00", "in.mp4")
    ffmpeg("-i", cover, "-i", film, *flags, "in.mkv")
    for source in ("in.mp4", "in.mkv"):
        rtmap_command("convert", source, "out.mp4", "-y")
        assert [frame.width for frame in clips.read("out.mp4")] == [128] * 100
    flags = ["-map", "1:1", "-map", 0, "-c", "copy", "-disposition:v", "attached_pic"]
    ffmpeg("-i", cover, "-i", film, *flags, "song.m4a")
    assert "only sound" in rtmap_command("convert", "song.m4a", "song.mp4", status=1).err


@pytest.mark.parametrize(("width", "height"), [(65, 33), (270, 480), (2, 2), (1, 1)])
def test_awkward_sizes(width, height, rtmap_command):
    source = clips.write("in.mkv", clips.pan(2, width, height))
    expected = clips.luma(rtmap.ToneMapper().process(clips.read(source)[0]))
    rtmap_command("convert", source, "out.mkv", "--codec", "ffv1", "--lookahead", 0)
    assert (clips.luma(clips.read("out.mkv")[0]) == expected).all()
    rtmap_command("convert", source, "out.mp4", "--crf", 0, "--lookahead", 0)
    padded = np.pad(expected, ((0, height % 2), (0, width % 2)), "edge")
    assert (clips.luma(clips.read("out.mp4")[0]) == padded).all()


def test_size_and_transfer_may_change_on_the_way(rtmap_command, tmp_path):
    scene, joined = clips.scene(40, 256, 144).clip(0, 600), io.BytesIO()
    for picture, transfer in ((clips.shrunk(scene, 128), "pq"), (scene, "hlg")):
        frames = [clips.frame(picture, transfer)] * 5
        joined.write(
            clips.write(tmp_path / "part.ts", frames, "libx265", options=X265).read_bytes()
        )
    (tmp_path / "in.ts").write_bytes(joined.getvalue())
    rtmap_command("convert", "in.ts", "out.mp4")
    lumas = [clips.luma(frame) for frame in clips.read("out.mp4")]
    assert [luma.shape for luma in lumas] == [(72, 128)] * 10
    assert lumas[9].mean() == pytest.approx(lumas[0].mean(), abs=3)


@pytest.mark.parametrize(
    "name", ["a b.MKV", "é東.mkv", "100%d %s.mkv", "concat:a.mkv", "-y.mkv", "it's [1],;.mkv"]
)
def test_any_name_is_a_file_name(name, clip, rtmap_command, tmp_path):
    (tmp_path / name).write_bytes(clip.read_bytes())
    output = name[:-4] + ".MP4"
    rtmap_command("convert", name, output)
    assert {path.name for path in tmp_path.iterdir()} == {name, output}
    assert len(clips.read(tmp_path / output)) == 25


def test_tags_that_are_not_utf8(rtmap_command, clip, tmp_path):
    tags = ["-metadata", "title=caf_", "-metadata:s:v", "title=caf_", "-write_crc32", 0]
    source = ffmpeg("-i", clip, "-c", "copy", *tags, tmp_path / "latin1.mkv")
    source.write_bytes(source.read_bytes().replace(b"caf_", b"caf\xe9"))
    rtmap_command("probe", source, "--json")
    rtmap_command("convert", source, "out.mkv")
    assert (tmp_path / "out.mkv").read_bytes().count(b"caf") == 2
