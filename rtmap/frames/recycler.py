"""Reuses output frames that nothing refers to any more.

The system zeroes fresh memory page by page, which takes as long as tone mapping the frame.
"""

import sys

import av

from . import pictures

_REMEMBERED = 12
"""The pool holds more frames than a conversion has queued for the encoder."""


class Recycler:
    def __init__(self, pixel_format: str) -> None:
        self._pixel_format = pixel_format
        self._given: list[av.VideoFrame] = []
        self._unused = self._references([av.VideoFrame()], 0)

    @staticmethod
    def _references(given: list[av.VideoFrame], index: int) -> int:
        """Counts references to a frame, including those from its planes and their array views."""
        return sys.getrefcount(given[index])

    def frame_like(self, like: av.VideoFrame, size: tuple[int, int]) -> av.VideoFrame:
        """Returns a frame as `pictures.new_frame` does, from the pool if one is free."""
        given = self._given
        for index in reversed(range(len(given))):  # The newest is the likeliest to be cached.
            if self._references(given, index) == self._unused:
                frame = given.pop(index)
                if (frame.width, frame.height) == size:
                    frame.make_writable()  # This reallocates if an encoder holds the buffer.
                    frame.pict_type, frame.opaque, frame.dts = (
                        av.video.frame.PictureType.NONE,
                        None,
                        None,
                    )
                    pictures.label(frame, like)
                    break
        else:
            frame = pictures.new_frame(like, self._pixel_format, size)
        given.append(frame)
        del given[:-_REMEMBERED]
        return frame
