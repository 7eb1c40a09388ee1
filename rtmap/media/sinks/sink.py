"""Defines the interface of every output."""

from abc import ABC, abstractmethod
from pathlib import Path

import av

from ..address import Address
from ..options import OutputOptions
from ..sources.source import Item
from .atomic import Draft, free_partial_name
from .geometry import Geometry


class Sink(ABC):
    """Takes finished frames and other tracks' packets. Files appear only at `publish`."""

    geometry: Geometry
    takes_one = False
    """The output is a single picture, so the job ends after one frame."""

    def __init__(self, address: Address, options: OutputOptions) -> None:
        self.address, self._mark_partial = address, options.mark_partial
        self.drafts: list[Draft] = []

    @property
    def frames(self) -> int | None:
        """Counts the frames written, in a sink that may repeat or drop some."""
        return None

    def open(self) -> None:  # noqa: B027
        """Connects to a server, just before the first frame. This may take a while."""

    def wants(self, frame: av.VideoFrame) -> bool:
        """Returns False for a frame that the output would drop, so that it need not be mapped."""
        return True

    def stop(self) -> None:  # noqa: B027
        """Ends all waiting for a server or a clock. threads.py defines the ways to end."""

    @abstractmethod
    def write(self, item: Item) -> None: ...

    def finish(self) -> None:  # noqa: B027
        """Writes whatever is still held back."""

    def publish(self, complete: bool = True) -> Path | None:
        """Renames the files into place, and returns the first. Incomplete ones replace nothing."""
        for draft in self.drafts:
            if not complete and (self._mark_partial or draft.target.exists()):
                draft.target = free_partial_name(draft.target)
            draft.publish()
        return self.drafts[0].target if self.drafts else None

    def close(self, writer_stuck: bool = False) -> None:
        """Removes unpublished files. Whatever a stuck `write` is still using stays open."""
        for draft in self.drafts:
            draft.close()
