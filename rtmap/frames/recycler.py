"""Reuses output frames that nothing refers to any more.

The system zeroes fresh memory page by page, which takes as long as tone mapping the frame.
"""

import sys

import av

from . import pictures

_POOL_SIZE = 12
"""The pool holds more frames than a conversion has queued for the encoder."""


class Recycler:
    def __init__(self, pixel_format: str) -> None:
        self._pixel_format = pixel_format
        self._pool: list[av.VideoFrame] = []
        self._unused = self._references([av.VideoFrame()], 0)

    @staticmethod
    def _references(pool: list[av.VideoFrame], index: int) -> int:
        """Counts references to a frame, including those from its planes and their array views."""
        return sys.getrefcount(pool[index])

    def frame_like(self, like: av.VideoFrame, size: tuple[int, int]) -> av.VideoFrame:
        """Returns a frame as `pictures.new_frame` does, from the pool if one is free."""
        pool = self._pool
        for index in reversed(range(len(pool))):  # The newest is the likeliest to be cached.
            if self._references(pool, index) == self._unused:
                frame = pool.pop(index)
                if (frame.width, frame.height) == size:
                    frame.make_writable()  # This reallocates if an encoder holds the buffer.
                    frame.pict_type = av.video.frame.PictureType.NONE
                    frame.opaque = frame.dts = None
                    pictures.label(frame, like)
                    break
        else:
            frame = pictures.new_frame(like, self._pixel_format, size)
        pool.append(frame)
        del pool[:-_POOL_SIZE]
        return frame
