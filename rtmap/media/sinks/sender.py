"""A program of its own that sends one connection's packets to a server.

PyAV holds the GIL while it connects and while it closes, and nothing can interrupt it. In rtmap's
own process, a silent server would stop every thread and signal. This process can simply be ended.

It reads pickles: an order, and then packets. It writes a line for each event: an empty one when it
is connected, and else the name of an error and its cause.
"""

import faulthandler
import os
import pickle
import sys
import threading
import time
from typing import Any, NoReturn

import av

from .. import ffmpeg_abi
from ..pyav import Packet, packet_of
from .playout import Playout

_LINGER_SECONDS = 0.5
"""When a publisher leaves, a server drops what it has not yet passed on to its readers."""


def _say(text: str) -> None:
    os.write(1, text.replace("\n", " ").encode(errors="replace") + b"\n")


def _fail(kind: str, cause: str) -> NoReturn:
    try:
        _say(f"{kind} {cause}")
    finally:
        os._exit(1)  # Closing would talk to the server again.


def _connect(order: dict[str, Any]) -> av.container.OutputContainer:
    output = av.open(order["url"], "w", order["format"], container_options=order["options"])
    shelf = av.open("stage", "w", "null")
    output.metadata.update(order["tags"])
    for described in order["streams"]:
        # A copy of a stream needs no running encoder.
        stream = output.add_stream_from_template(shelf.add_stream(described["encoder"]), True)
        stream.time_base = described["time_base"]
        stream.metadata.update(described["tags"])
        for name, value in described["parameters"].items():
            setattr(stream.codec_context, name, value)
    output.start_encoding()
    return output


def _watch(busy_since: list[float], patience: float) -> None:
    while not busy_since[0] or time.monotonic() - busy_since[0] < patience:
        time.sleep(0.25)
    _fail("TimeoutError", "the server has stopped taking data")


def _receive(output: av.container.OutputContainer, playout: Playout[Packet], early: bool) -> None:
    streams = list(output.streams)
    try:
        while entry := pickle.load(sys.stdin.buffer):
            number, times, is_keyframe, time_base, data = entry
            packet = packet_of(data)
            packet.stream, packet.time_base = streams[number], time_base
            (packet.pts, packet.dts, packet.duration), packet.is_keyframe = times, is_keyframe
            # RTP's muxer keeps each packet of sound until it has the next.
            lead = times[2] if early and streams[number].type == "audio" else 0
            playout.put(number, float((times[1] - lead) * time_base), packet)
    except Exception:
        _fail("EOFError", "rtmap has gone")
    playout.end()


def _send(output: av.container.OutputContainer, order: dict[str, Any]) -> None:
    steady = [stream.index for stream in output.streams if stream.type in ("video", "audio")]
    playout, busy_since = Playout[Packet](steady, order["pace"]), [0.0]
    is_rtp = order["format"] == "rtsp"
    threading.Thread(target=_watch, args=(busy_since, order["patience"]), daemon=True).start()
    threading.Thread(target=_receive, args=(output, playout, is_rtp), daemon=True).start()
    for packet in playout:
        busy_since[0] = time.monotonic()
        output.mux(packet)
        ffmpeg_abi.flush(output)
        busy_since[0] = 0
    if order["format"] in ("rtsp", "flv"):
        time.sleep(_LINGER_SECONDS)
    output.close()


def main() -> None:
    try:
        order = pickle.load(sys.stdin.buffer)
        if order["connect_seconds"]:  # Should rtmap be killed meanwhile. This needs no GIL.
            faulthandler.dump_traceback_later(order["connect_seconds"], exit=True)
        output = _connect(order)
        faulthandler.cancel_dump_traceback_later()
        _say("")
        _send(output, order)
    except Exception as error:
        # FFmpeg's errors quote the address, which may hold a secret. Their `strerror` does not.
        _fail(type(error).__name__, getattr(error, "strerror", None) or "it took no more")
    os._exit(0)
