"""Finds a camera's log curve in a file's metadata. H.273 has no code points for log curves."""

import contextlib
import logging
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ...colour.signal import TRANSFER_CODES, Tags
from ..address import Address
from . import boxes
from .boxes import Box

log = logging.getLogger("rtmap")

_APPLE = {
    "com.apple.rec2020.apple-log": "bt2020",
    "com.apple.apple-wide-gamut.apple-log": "apple-wide-gamut",  # This is Apple Log 2.
}
# These patterns match Sony's and Panasonic's XML.
_CURVE = re.compile(r'(?:"CaptureGammaEquation"\s+value="|<CaptureGamma>)([\w. -]{1,40})["<]', re.A)
_GAMUT = re.compile(r'(?:"CaptureColorPrimaries"\s+value="|<CaptureGamut>)([\w. -]{1,40})["<]')
_CURVES = {"slog3": "s-log3", "slog3cine": "s-log3", "vlog": "v-log", "vlogl": "v-log"}
_GAMUTS = {
    "sgamut3cine": "s-gamut3-cine",
    "sgamut3": "s-gamut3",
    "sgamut": "s-gamut3",
    "vgamut": "v-gamut",
    **dict.fromkeys(("rec709", "bt709"), "bt709"),
    **dict.fromkeys(("rec2020", "bt2020"), "bt2020"),
}
_VISUAL_FIELDS = 78
"""A visual sample entry has this many bytes of fields before its child boxes."""


class Declared(NamedTuple):
    transfer: str | None = None
    primaries: str | None = None
    unknown: str | None = None
    """This is the name of a declared log curve that rtmap does not support."""

    def over(self, tags: Tags) -> Tags:
        """Applies the log curve, unless HDR tags show that the footage has since been graded."""
        if self.transfer is None or TRANSFER_CODES.get(tags.transfer) in ("pq", "hlg"):
            return tags
        return tags.naming(self.transfer, self.primaries)


def _plain(name: str) -> str:
    return re.sub("[^a-z0-9]", "", name.lower())


def in_text(text: str) -> Declared | None:
    """Finds the log curve in a metadata value or in a camera's XML."""
    if text in _APPLE:
        return Declared("apple-log", _APPLE[text])
    if not (curve := _CURVE.search(text)) or "log" not in (name := _plain(curve[1])):
        return None
    if name not in _CURVES:
        return Declared(unknown=curve[1])
    gamut = _GAMUT.search(text)
    return Declared(_CURVES[name], _GAMUTS.get(_plain(gamut[1])) if gamut else None)


def in_boxes(file: Box) -> Declared | None:
    """Finds the log curve in Apple's `logs` box in a sample entry, or Sony's XML in `meta`."""
    for table in file.find(b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"):
        for entry in table.after(8).children():
            name = entry.after(_VISUAL_FIELDS).first(b"logs").read(100).rstrip(b"\0")
            if name:
                text = name.decode("latin-1")
                return in_text(text) or Declared(unknown=ascii(text)[1:-1])
    for meta in (*file.find(b"meta"), *file.find(b"moov", b"meta")):
        if found := in_text(meta.after(4).first(b"xml ").read(1 << 20).decode("latin-1")):
            return found
    return None


def declared(address: Address, format: str, tags: Mapping[str, str]) -> Declared:
    """Finds an input's log curve. `format` and `tags` are the container's, from FFmpeg."""
    found = None
    if address.kind == "file" and format.startswith("mov"):
        with contextlib.suppress(OSError), boxes.mapped(Path(address.name)) as data:
            found = in_boxes(Box.file(data))
    found = found or next(filter(None, map(in_text, tags.values())), Declared())
    if found.unknown:
        log.warning("%s is in %s, a log curve that rtmap lacks", address.name, found.unknown)
    return found
