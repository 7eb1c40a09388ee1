"""Runs frames through FFmpeg's filters."""

from collections.abc import Callable

import av
import av.filter

Filters = list[tuple[str, str | None]]
"""Each filter is a name and its arguments, which hold only numbers and fixed words."""


def graph(like: av.VideoFrame, filters: Filters) -> av.filter.Graph:
    made = av.filter.Graph()
    source = made.add(
        "buffer",
        f"video_size={like.width}x{like.height}:pix_fmt={like.format.name}"
        f":time_base={like.time_base or '1/25'}"
        f":colorspace={int(like.colorspace)}:range={int(like.color_range)}",
    )
    made.link_nodes(source, *(made.add(*item) for item in filters), made.add("buffersink"))
    made.configure()
    return made


class Chain:
    """Runs one-in, one-out filters, and chooses them again when the size or format changes."""

    def __init__(self, choose: Callable[[av.VideoFrame], Filters]) -> None:
        self._choose = choose
        self._graph: av.filter.Graph | None = None
        self.forget()

    def forget(self) -> None:
        self._made_for: tuple[int, int, str] | None = None

    def __call__(self, frame: av.VideoFrame) -> av.VideoFrame:
        if self._made_for != (kind := (frame.width, frame.height, frame.format.name)):
            filters = self._choose(frame)
            self._made_for, self._graph = kind, graph(frame, filters) if filters else None
        if self._graph is None:
            return frame
        self._graph.vpush(frame)
        return self._graph.vpull()
