"""Puts closed captions into H.264 and HEVC packets, as ATSC A/53 and A/72 lay down."""

import re

from ..pyav import Packet, refilled

CODECS = ("h264", "hevc")
_MOST_BYTES = 3 * 31
_START = re.compile(b"\0?\0\0\1(.)", re.DOTALL)


def _message(entries: bytes, codec: str) -> bytes:
    """Builds an SEI NAL unit of ATSC's registered user data (ITU-T T.35)."""
    body = b"\xb5\0\x31GA94\3" + bytes([0x40 | len(entries) // 3, 0xFF]) + entries + b"\xff"
    escaped = re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", bytes([4, len(body)]) + body + b"\x80")
    return b"\0\0\0\1" + (b"\6" if codec == "h264" else b"\x4e\1") + escaped


def with_captions(packet: Packet, entries: bytes, codec: str) -> Packet | None:
    """Inserts the captions before the first slice. Returns None if the packet is not Annex B."""
    data = bytes(packet)
    for found in _START.finditer(data) if _START.match(data) else ():
        head = found[1][0]
        if 1 <= head & 31 <= 5 if codec == "h264" else head >> 1 < 32:  # This NAL is a slice.
            parts = range(0, len(entries), _MOST_BYTES)
            messages = b"".join(_message(entries[i : i + _MOST_BYTES], codec) for i in parts)
            return refilled(packet, data[: found.start()] + messages + data[found.start() :])
    return None
