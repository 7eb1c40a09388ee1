"""Makes a contact sheet of every operator on one frame, with scores and times."""

import contextlib
import time
from dataclasses import replace
from typing import Any

from . import sheet
from .errors import UsageError
from .frames.decode import linear_light
from .look import MapperOptions
from .mapper import Clipper, ToneMapper
from .media.sinks.geometry import Geometry, Orientation
from .media.sources.source import Source
from .operators import OPERATORS
from .quality import fsitm, tmqi

_LEAST_TILE_WIDTH, _LONGEST_TILE_SIDE = 400, 640
"""A narrower tile would have no room for its caption."""
_TIMED_RUNS = 5


def compare(source: Source, look: MapperOptions) -> tuple[sheet.Image, list[dict[str, Any]]]:
    """Returns the sheet for the source's first frame, and each tile's figures."""
    frame = source.first
    light = linear_light(frame, look.overrides)
    width, height = Orientation.of(frame).apply((frame.width, frame.height))
    tile = max(min(width, _LONGEST_TILE_SIDE * width // max(width, height)), _LEAST_TILE_WIDTH)
    geometry = Geometry(frame, source.pixel_aspect, (tile, 0), square=True)
    mappers: dict[str, ToneMapper] = {
        "no mapping": Clipper._of(look.without_look(), "rgb24"),
        "auto": ToneMapper._of(replace(look, paper=False), "rgb24"),
    }
    mappers |= {name: ToneMapper._of(replace(look, operator=name), "rgb24") for name in OPERATORS}
    tiles, rows = [], []
    for name, mapper in mappers.items():
        result, times = mapper._shares_notes_with(mappers["auto"]).process(frame), []
        for _ in range(1 if look.paper else _TIMED_RUNS):
            start = time.perf_counter()
            mapper.process(frame)
            times.append(1000 * (time.perf_counter() - start))
        row: dict[str, Any] = {"operator": name, "ms": min(times), "tmqi": None}
        with contextlib.suppress(UsageError):  # The picture is too small for TMQI.
            row["tmqi"] = tmqi(light, result.to_ndarray()).quality
        row["fsitm"] = fsitm(light, result.to_ndarray())
        rows.append(row)
        tiles.append(sheet.captioned(geometry.fit(result).to_ndarray(), name, figures(row)))
    return sheet.grid(tiles, 3), rows


def figures(row: dict[str, Any]) -> str:
    quality = "none" if row["tmqi"] is None else f"{row['tmqi']:.3f}"
    return f"TMQI {quality}   FSITM {row['fsitm']:.3f}   {row['ms']:.1f} ms"
