"""This module makes and reads a clip with closed captions."""

import av

from rtmap.media.sinks.captions import with_captions

from ..beacon import H264, make
from ..system import FFMPEG, run


def captioned(path):
    """The clip says HELLO in CEA-608, a pair of bytes a frame."""
    pairs = [
        b"\x14\x20",
        b"\x14\x70",
        b"HE",
        b"LL",
        b"O ",
        b"\x14\x2f",
        *[b"\0\0"] * 20,
        b"\x14\x2c",
    ]
    with (
        av.open(str(make("plain.ts", 2, audio=None, video=H264))) as plain,
        av.open(path, "w") as out,
    ):
        stream = out.add_stream_from_template(plain.streams.video[0])
        for number, packet in enumerate(p for p in plain.demux() if p.size):
            pair = bytes(b | (~b.bit_count() & 1) << 7 for b in pairs[min(number, len(pairs) - 1)])
            packet = with_captions(packet, b"\xfc" + pair, "h264")
            packet.stream = stream
            out.mux(packet)
    return path


def captions(path):
    command = [*FFMPEG, "-f", "lavfi", "-i", f"movie={path}[out+subcc]", "-map", "0:s", "-f", "srt"]
    return run([*command, "-"], text=True).stdout
