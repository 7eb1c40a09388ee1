"""Sends one connection's packets to a server, in a child process.

PyAV holds the GIL while it connects and while it closes, and nothing can interrupt it. In rtmap's
own process, a silent server would stop every thread and signal. This process can simply be killed.

The parent sends the setup, and then packets. The child answers ("connected", ""), and on failure
sends the error's class name and its cause.
"""

import faulthandler
import os
import threading
import time
from typing import Any, NoReturn

import av

from .. import ffmpeg_abi, ffmpeg_log
from ..child import Channel
from ..pyav import Output, Packet, null_muxer, packet_of
from .playout import Playout

_LINGER_SECONDS = 0.5
"""When a publisher leaves, a server drops what it has not yet passed on to its readers."""


def _fail(parent: Channel, error: str, cause: str) -> NoReturn:
    parent.send((error, cause.replace("\n", " ")))
    os._exit(1)  # Closing would talk to the server again.


def _connect(setup: dict[str, Any]) -> Output:
    output = av.open(setup["url"], "w", setup["format"], container_options=setup["options"])
    templates = null_muxer()
    output.metadata.update(setup["tags"])
    for described in setup["streams"]:
        # A copy of a stream needs no running encoder.
        stream = output.add_stream_from_template(templates.add_stream(described["encoder"]), True)
        stream.time_base = described["time_base"]
        stream.metadata.update(described["tags"])
        for name, value in described["parameters"].items():
            setattr(stream.codec_context, name, value)
    output.start_encoding()
    return output


def _watch(parent: Channel, busy_since: list[float], timeout: float) -> None:
    while not busy_since[0] or time.monotonic() - busy_since[0] < timeout:
        time.sleep(0.25)
    _fail(parent, "TimeoutError", "the server has stopped taking data")


def _receive(parent: Channel, output: Output, playout: Playout[Packet], is_rtp: bool) -> None:
    streams = list(output.streams)
    try:
        while entry := parent.receive():
            number, times, is_keyframe, time_base, data = entry
            packet = packet_of(data)
            packet.stream, packet.time_base = streams[number], time_base
            (packet.pts, packet.dts, packet.duration), packet.is_keyframe = times, is_keyframe
            # RTP's muxer keeps each audio packet until it has the next, so audio goes early.
            lead = times[2] if is_rtp and streams[number].type == "audio" else 0
            playout.put(number, float((times[1] - lead) * time_base), packet)
    except Exception:
        _fail(parent, "EOFError", "rtmap has gone")
    playout.end()


def _send(parent: Channel, output: Output, setup: dict[str, Any]) -> None:
    steady = [stream.index for stream in output.streams if stream.type in ("video", "audio")]
    playout, busy_since = Playout[Packet](steady, setup["pace"]), [0.0]
    is_rtp, timeout = setup["format"] == "rtsp", setup["write_seconds"]
    threading.Thread(target=_watch, args=(parent, busy_since, timeout), daemon=True).start()
    threading.Thread(target=_receive, args=(parent, output, playout, is_rtp), daemon=True).start()
    for packet in playout:
        busy_since[0] = time.monotonic()
        output.mux(packet)
        ffmpeg_abi.flush(output)
        busy_since[0] = 0
    if setup["format"] in ("rtsp", "flv"):
        time.sleep(_LINGER_SECONDS)
    output.close()


def main(parent: Channel) -> None:
    ffmpeg_log.resume()
    try:
        setup = parent.receive()
        if setup["connect_seconds"]:  # This timer needs no GIL, and works if rtmap is killed.
            faulthandler.dump_traceback_later(setup["connect_seconds"], exit=True)
        output = _connect(setup)
        faulthandler.cancel_dump_traceback_later()
        parent.send(("connected", ""))
        _send(parent, output, setup)
    except Exception as error:
        # FFmpeg's errors quote the address, which may hold a secret. Their `strerror` does not.
        _fail(parent, type(error).__name__, getattr(error, "strerror", None) or "it took no more")
    os._exit(0)
