"""Trims a source to the requested start and end."""

from collections.abc import Iterator
from fractions import Fraction

import av

from ..pyav import fraction
from .decoding import VideoDecoder
from .source import Aspect, Item, TrackPacket

_LOOK_PAST_SECONDS = {False: Fraction(2), True: Fraction(1, 2)}
"""Other tracks may lag the video by this much. The key is True for a live source."""


class Trim:
    def __init__(
        self, begin: Fraction | None, end: Fraction | None, live: bool, has_others: bool
    ) -> None:
        self.reached = False
        self._begin, self._end = begin, end
        self._look_past = _LOOK_PAST_SECONDS[live] if has_others or not live else 0

    def _in_range(self, item: TrackPacket) -> bool:
        time = item.pts
        if time is None or item.track.kind == "cover":
            return True
        early = self._begin is not None and time < 0 and time + item.length <= 0
        return not early and (self._end is None or time < self._end)

    def _frames(self, items: Iterator[Item], decoding: VideoDecoder) -> Iterator[Item]:
        metadata: list[Item] = []
        for item in items:
            if not isinstance(item, av.VideoFrame):
                metadata.append(item)
                continue
            base = fraction(item.time_base)
            time = (item.pts or 0) * base
            if self._end is not None and time >= self._end:
                decoding.losses.stopped(int(self._end / base))
                self.reached = True
                return
            if self._begin is None or time >= self._begin:
                yield from (*metadata, item)
            else:
                yield from (one for one in metadata if isinstance(one, Aspect))
            metadata = []

    def items(
        self, packets: Iterator[TrackPacket], decoding: VideoDecoder | None
    ) -> Iterator[Item]:
        """Yields the items within the range. Without `decoding`, video stays as packets."""
        for item in packets:
            if item.track.kind != "video" or decoding is None:
                if self._in_range(item):
                    yield item
            elif not self.reached:
                yield from self._frames(decoding.decode(item), decoding)
            if item.track.kind == "video" and self._end is not None:
                time = item.pts
                past = self.reached if time is None else time >= self._end + self._look_past
                if past and (self.reached or decoding is None):
                    return
        if decoding and not self.reached:
            yield from self._frames(decoding.drain(), decoding)
