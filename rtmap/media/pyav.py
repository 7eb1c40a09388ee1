"""Holds helpers for PyAV, and hides the differences between version 18 and later ones."""

import warnings
from collections.abc import Mapping
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import av

if TYPE_CHECKING:
    Packet = av.Packet[Any]
else:
    Packet = av.Packet  # Packet is generic only in PyAV's stubs.

Output = av.container.OutputContainer

ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__[:3] == "18." else {}
"""These arguments let `av.open` accept tags that are not UTF-8, as PyAV 19 always does."""

# The format is unknown until the input is open, so options for several formats are passed.
warnings.filterwarnings("ignore", "The .* did not use these options", module=r"rtmap\.")


def fraction(ratio: Any) -> Fraction:
    """Converts a Fraction or PyAV 19's AVRational. An unset ratio gives zero."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)


def seconds(frame: av.VideoFrame) -> float:
    """Returns the pts in seconds. Every frame from a `Source` has one."""
    return frame.time or 0.0


def listed(options: Mapping[str, str]) -> str:
    return " ".join(f"{key}={value}" for key, value in options.items()) or "no options"


def null_muxer() -> Output:
    """Opens an owner for streams that are never written, since PyAV's streams need one."""
    return av.open("null", "w", "null", **ANY_TAGS)


def packet_of(data: Any) -> Packet:
    """Copies bytes into a packet. `av.Packet(data)` lacks the padding that FFmpeg reads into."""
    packet: Packet = av.Packet(memoryview(data).nbytes)
    packet.update(data)
    return packet


def refilled(packet: Packet, data: Any) -> Packet:
    new = packet_of(data)
    new.pts, new.dts, new.duration = packet.pts, packet.dts, packet.duration
    new.time_base, new.is_keyframe = packet.time_base, packet.is_keyframe
    return new
