"""Opens any input."""

import math
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from ...errors import RtmapError
from ..address import Address, input_address, members
from ..options import InputOptions
from . import stills
from .source import DEFAULT_RATE, Item, Source
from .video import VideoSource


class StillSource(Source):
    is_still = True

    def __init__(self, address: Address, frame: av.VideoFrame) -> None:
        self.address, self.first, self.codec = address, frame, address.suffix.lstrip(".")
        self.seconds = float(self.time_base)
        frame.pts, frame.duration, frame.time_base = 0, 1, self.time_base

    def items(self) -> Iterator[Item]:
        yield self.first


class SequenceSource(Source):
    """Plays numbered pictures one after another, and closes any gap in the numbers."""

    def __init__(self, address: Address, options: InputOptions) -> None:
        self.address, self.codec = address, address.suffix.lstrip(".")
        self.rate = options.rate or DEFAULT_RATE
        self.time_base = 1 / self.rate
        skipped = math.ceil((options.start or 0) * self.rate)
        self._paths = list(members(address.name).values())[skipped:]
        if options.duration:
            del self._paths[math.ceil(options.duration * self.rate) :]
        if not self._paths:
            raise RtmapError(f"cannot read {address.name}: no such file, and no such sequence")
        self.seconds = float(len(self._paths) / self.rate)
        self._errors: list[RtmapError] = []
        self.first, self._start = self._frame(0), 0

    def restart(self, seconds: Fraction | None = None) -> None:
        self._start = int((seconds or 0) * self.rate)
        self._errors.clear()

    def _frame(self, number: int) -> av.VideoFrame:
        source = open_source(input_address(self._paths[number]), InputOptions())
        source.close()
        source.first.pts, source.first.duration, source.first.time_base = number, 1, self.time_base
        return source.first

    def items(self) -> Iterator[Item]:
        for number in range(self._start, len(self._paths)):
            try:
                yield self._frame(number) if number else self.first
            except RtmapError as error:
                self._errors.append(error)

    def loss(self) -> str | None:
        if not self._errors:
            return None
        return f"{len(self._errors)} of its {len(self._paths)} frames are lost ({self._errors[0]})"


def open_source(address: Address, options: InputOptions) -> Source:
    if address.kind == "sequence":
        return SequenceSource(address, options)
    if address.kind == "file" and not address.format:
        if frame := stills.read(Path(address.name)):
            return StillSource(address, frame)
        if head := stills.header(Path(address.name)):
            address = address._replace(format=head.demuxer)
    source = VideoSource(address, options)
    if address.kind == "file" and source.is_still:
        stills.complete(source.first, Path(address.name))
    return source
