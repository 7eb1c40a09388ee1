"""Gathers all the options of `convert`. Nothing here loads Taichi or PyAV.

Type checkers learn them from keywords.pyi, which `make keywords` writes.
"""

import inspect
import re
from dataclasses import dataclass
from fractions import Fraction

from ..errors import UsageError
from ..look import MapperOptions
from ..media.options import TIME, InputOptions, OutputOptions
from ..options import SWITCH, TEXT, Options, option

DEFAULT_CHUNK_SECONDS = 60


@dataclass(frozen=True)
class ClusterOptions(Options):
    cluster: str | None = option(TEXT, "spread the work with Dask", metavar="local|ADDRESS")
    chunk: Fraction | None = option(
        TIME, f"the length of a worker's piece (default {DEFAULT_CHUNK_SECONDS})", metavar="SECONDS"
    )

    def __post_init__(self) -> None:
        if self.chunk is not None and (not self.chunk or self.cluster is None):
            raise UsageError("chunk must be above zero, and needs a cluster")


@dataclass(frozen=True)
class LogOptions(Options):
    verbose: bool = option(SWITCH, "say what was chosen and why, with FFmpeg's own log", False)


OPTIONS = {
    one.keyword: one
    for group in (MapperOptions, OutputOptions, InputOptions, ClusterOptions, LogOptions)
    for one in group.options().values()
}

KEYWORDS = [
    inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=one.default, annotation=one.annotation
    )
    for name, one in OPTIONS.items()
    if name not in ("operator", "backend")  # These may also be given by position.
]

_STUB_HEAD = """\
# Written by `make keywords`.
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypedDict

class Keywords(TypedDict, total=False):
"""


def stub() -> str:
    """Returns the text of keywords.pyi."""
    lines = (f"    {p.name}: {inspect.formatannotation(p.annotation)}\n" for p in KEYWORDS)
    return _STUB_HEAD + re.sub(r"\w+\.", "", "".join(lines))


if __name__ == "__main__":
    print(stub(), end="")
