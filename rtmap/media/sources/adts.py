"""Timestamps AAC packets from their ADTS headers.

MPEG-TS gives a pts only to the first AAC frame of a PES packet. FFmpeg extrapolates the rest at the
track's initial sample rate, although a broadcast may change the rate.
"""

from fractions import Fraction

from ..pyav import Packet, fraction

RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
"""The rates are in the order of AAC's sampling frequency index."""


def header_size(packet: Packet) -> int:
    head = bytes(memoryview(packet)[:7])
    if len(head) < 7 or int.from_bytes(head[:2]) & 0xFFF6 != 0xFFF0:
        return 0
    return 7 if head[1] & 1 else 9


class AdtsTimestamper:
    def __init__(self) -> None:
        self._next: Fraction | None = None

    def place(self, packet: Packet) -> None:
        head = bytes(memoryview(packet)[:7])
        if not header_size(packet) or (number := head[2] >> 2 & 15) >= len(RATES):
            return
        ticks = Fraction(1024 * (1 + (head[6] & 3)), RATES[number]) / fraction(packet.time_base)
        if packet.pts is not None and (packet.pos is not None or self._next is None):
            self._next = Fraction(packet.pts)
        if self._next is not None:
            packet.pts = packet.dts = round(self._next)
            packet.duration, self._next = round(ticks), self._next + ticks
