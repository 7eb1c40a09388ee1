"""What every output offers to its writer."""

from abc import ABC, abstractmethod
from pathlib import Path

from ..options import Writing
from ..sources.source import Item
from .atomic import Draft


class Sink(ABC):
    """Takes finished frames and other tracks' packets. Files appear only at `publish`."""

    def __init__(self, writing: Writing) -> None:
        self._mark_partial = writing.mark_partial
        self.drafts: list[Draft] = []

    @abstractmethod
    def write(self, item: Item) -> None: ...

    @abstractmethod
    def finish(self) -> None:
        """Writes whatever is still held back."""

    def publish(self, complete: bool = True) -> Path | None:
        """Gives the files their names, and returns the first. Incomplete ones replace nothing."""
        for draft in self.drafts:
            if not complete and (self._mark_partial or draft.target.exists()):
                draft.set_aside()
            draft.publish()
        return self.drafts[0].target if self.drafts else None

    def discard(self) -> None:
        """Removes whatever has not been published."""
        for draft in self.drafts:
            draft.discard()
