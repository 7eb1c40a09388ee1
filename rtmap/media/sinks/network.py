"""Muxes to a server, which may be absent at the start and may go away at any time."""

import logging
import math
import subprocess
import threading
import time
from fractions import Fraction
from typing import Any

import av

from ...errors import RtmapError
from .. import ffmpeg_log, protocols
from ..address import Address
from ..child import ChildProcess
from ..policy import LivePolicy
from ..pyav import Packet, fraction
from .muxers import Muxer
from .playout import Pace

log = logging.getLogger("rtmap")

_RETRY_SECONDS = 0.5
_POLL_SECONDS = 0.05
_STOP_SECONDS = 1.0
_EARLY_PACKETS = 500
_PARAMETERS = {
    "video": (
        *("width", "height", "pix_fmt", "color_trc", "color_primaries", "colorspace"),
        *("color_range", "extradata", "bit_rate"),
    ),
    "audio": ("sample_rate", "extradata", "bit_rate"),
}
_FINAL = ("ProtocolNotFoundError", "HTTPUnauthorizedError", "HTTPForbiddenError")
"""Waiting will not mend these errors."""


def _described(stream: Any) -> dict[str, Any]:
    context = stream.codec_context
    values = {name: getattr(context, name) for name in _PARAMETERS.get(stream.type, ("extradata",))}
    if stream.type == "video":
        values["framerate"] = fraction(context.framerate)
        values["sample_aspect_ratio"] = fraction(context.sample_aspect_ratio)
    elif stream.type == "audio":
        values["layout"] = context.layout.name
    try:
        encoder = av.Codec(context.codec.canonical_name, "w").name
    except ValueError:
        raise RtmapError(f"{context.name} cannot be sent to a server as it is") from None
    return {
        "encoder": encoder,
        "time_base": fraction(stream.time_base),
        "tags": dict(stream.metadata),
        "parameters": {name: value for name, value in values.items() if value is not None},
    }


def _pace(format: str, policy: LivePolicy) -> Pace | None:
    if policy.uploads and format != "hls":
        return None
    if policy.paces_output:
        return Pace(policy.server_catch_up_seconds, policy.clock_drift)
    # An RTSP server places packets by their arrival. The others go by the timestamps.
    return Pace(math.inf) if format == "rtsp" else None


class _Sender(ChildProcess):
    """Makes one attempt at a connection, by running sender.py in a child process."""

    def __init__(self, setup: dict[str, Any]) -> None:
        stderr = None if ffmpeg_log.is_on() else subprocess.DEVNULL
        # In its own session it gets no signal from the terminal, so rtmap can end the stream well.
        super().__init__(f"{__package__}.sender", stderr=stderr, start_new_session=True)
        self.began, self.connected = time.monotonic(), False
        self.error, self.cause = "", "the connection ended"
        self.ended = threading.Event()
        threading.Thread(target=self._listen, daemon=True).start()
        self.send(setup)

    def _listen(self) -> None:
        for event, cause in self:
            if event == "connected":
                self.connected = True
            else:
                self.error, self.cause = event, cause[:1].lower() + cause[1:]
        self.ended.set()


class NetworkMuxer(Muxer):
    def __init__(
        self,
        address: Address,
        format: str,
        options: dict[str, str],
        policy: LivePolicy,
        reconnect_seconds: float | None,
    ) -> None:
        super().__init__("null", "null", {})  # The streams are only described to the sender.
        limit = str(round(protocols.CONNECT_SECONDS * 1e6))
        options = {"rw_timeout": limit, **options, **address.protocol.on_output}
        options |= protocols.trust(address.scheme)
        if "pkt_size" in address.url:
            options.pop("pkt_size", None)
        self._setup: dict[str, Any] = {"url": address.url, "format": format, "options": options}
        self._setup["pace"] = _pace(format, policy)
        self._address, self._policy, self._reconnect_seconds = address, policy, reconnect_seconds
        usual = protocols.RECONNECT_SECONDS
        self._waiting_time = usual if reconnect_seconds is None else reconnect_seconds
        self._sender: _Sender | None = None
        self._stopped = threading.Event()
        self._up = self._was_up = self._needs_keyframe = False
        self._zero: Fraction | None = None
        """Timestamps count from the DTS of this connection's first keyframe, in seconds."""
        self._deadline = self._next_try = 0.0
        self._cause, self._losses = "", 0
        self._early: list[Packet] = []
        """Audio that comes before that keyframe waits here."""

    def prepare(self) -> None:
        self._setup |= {
            "streams": [_described(stream) for stream in self.container.streams],
            "tags": dict(self.container.metadata),
            "write_seconds": protocols.CONNECT_SECONDS,
            "connect_seconds": 0 if self._address.listens else 2 * protocols.CONNECT_SECONDS,
        }

    def open(self) -> None:
        if self._address.scheme in ("http", "https"):
            log.warning(
                "%s: FFmpeg does not tell if the server refuses what it is sent", self._address.name
            )
        self._deadline = time.monotonic() + (self._reconnect_seconds or 0)
        while not (self._try() or self._stopped.is_set()):
            if self._cause and not self._policy.waits_for_server:
                return
            time.sleep(_POLL_SECONDS / 5)

    def _error(self, text: str) -> RtmapError:
        return RtmapError(f"cannot write {self._address.name}: {text}")

    def _try(self) -> bool:
        """Advances the connection by one step, without waiting. Returns True once it is up."""
        now, sender = time.monotonic(), self._sender
        if sender is None:
            self._sender = _Sender(self._setup) if now >= self._next_try else None
            return False
        if sender.connected:
            if self._cause:
                log.warning("%s: %sconnected", self._address.name, "re" * self._was_up)
            self._up = self._was_up = self._needs_keyframe = True
            self._zero, self._cause = None, ""
            return True
        limit = sender.began + protocols.CONNECT_SECONDS
        if self._address.listens:
            retries = self._was_up or self._reconnect_seconds
            limit = max(limit, self._deadline) if retries else math.inf
        if (ended := sender.ended.is_set()) or now > limit:
            self._drop()
            self._refused(sender.error, sender.cause if ended else "the server did not answer")
        return False

    def _refused(self, kind: str, cause: str) -> None:
        if kind == "ProtocolNotFoundError":
            raise self._error(protocols.missing(self._address.scheme, "write"))
        if kind in _FINAL or not (self._was_up or self._reconnect_seconds):
            raise self._error(cause)
        if time.monotonic() >= self._deadline:
            raise self._error(f"{cause}; gave up after waiting {self._waiting_time:g} s for it")
        if not self._cause:
            log.warning("cannot write %s: %s; waiting for it", self._address.name, cause)
        self._cause = cause

    def _drop(self) -> None:
        sender, self._sender, self._up = self._sender, None, False
        self._next_try = time.monotonic() + _RETRY_SECONDS
        if sender:
            sender.close()

    def _lost(self, sender: _Sender) -> None:
        sender.ended.wait(_STOP_SECONDS)
        self._drop()
        if not self._waiting_time or self._policy.uploads:  # A second upload replaces the first.
            raise self._error(sender.cause)
        # A server that accepts and then hangs up, as for a wrong key, has not come back.
        if time.monotonic() - sender.began > self._waiting_time / 2 or not self._losses:
            self._deadline = time.monotonic() + self._waiting_time
        elif time.monotonic() >= self._deadline:
            raise self._error(f"{sender.cause}; gave up, as the server keeps hanging up")
        self._cause, self._losses = sender.cause, self._losses + 1
        log.warning("%s: %s; trying to reconnect", self._address.name, sender.cause)

    def wants_keyframe(self) -> bool:
        waits = self._policy.waits_for_server
        while not (self._up or self._stopped.is_set() or self._try()) and waits:
            self._stopped.wait(_POLL_SECONDS)
        wanted, self._needs_keyframe = self._needs_keyframe, False
        return wanted

    def mux(self, packet: Packet) -> None:
        sender, base = self._sender, fraction(packet.time_base)
        if not (self._up and sender) or packet.pts is None or packet.dts is None:
            return
        if self._zero is None and packet.stream_index == 0 and packet.is_keyframe:
            self._zero = packet.dts * base
            early, self._early = self._early, []
            for one in (packet, *early):
                self.mux(one)
        elif self._zero is None:
            self._early = self._early[-_EARLY_PACKETS:] + [packet] * (packet.stream_index > 0)
        elif (dts := packet.dts - round(self._zero / base)) >= 0:
            times = packet.pts + dts - packet.dts, dts, packet.duration or 0
            message = packet.stream_index, times, packet.is_keyframe, base, bytes(packet)
            if not sender.send(message):
                self._lost(sender)

    def stop(self) -> None:
        self._stopped.set()

    def finish(self) -> None:
        sender, deadline = self._sender, time.monotonic() + protocols.CONNECT_SECONDS
        if not (self._up and sender):
            if not self._stopped.is_set():
                raise self._error(f"{self._cause}; the source ended before the server was back")
            return
        sender.send(None)
        while not sender.ended.wait(_POLL_SECONDS) and time.monotonic() < deadline:
            if self._stopped.is_set():
                deadline = min(deadline, time.monotonic() + _STOP_SECONDS)
        self._drop()
        if sender.error and not self._stopped.is_set():
            raise self._error(sender.cause)

    def close(self) -> None:
        self._stopped.set()
        self._drop()
