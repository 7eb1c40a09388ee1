"""Keeps finished pieces on disk, so that an interrupted job can resume. See docs/batches.md."""

import hashlib
import json
import logging
import os
import shutil
import struct
from collections.abc import Iterator
from dataclasses import asdict, fields
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...errors import RtmapError
from ...look import LOOK_VERSION
from ...media.address import failure
from ...media.pyav import Packet, packet_of
from ..job import Job
from ..notes import Note
from .cutting import CutList

log = logging.getLogger("rtmap")

FORMAT_VERSION = 2
LONGEST_REORDER = 32
_LATEST_TICKS = 1 << 61
_MAGIC = b"RTMAPPCE"
_HEAD = struct.Struct("<8sIIIII")
"""The fields are magic, format version, packets, damaged frames, reorder depth and header size."""
_PACKET = struct.Struct("<qq?I")
"""The fields are PTS, duration, keyframe flag and size."""
_NOTE = struct.Struct("<BH")
"""The fields are log level and size."""


class Summary(NamedTuple):
    frames: int
    damaged: int
    reorder_depth: int
    """A packet comes at most this many places later than in presentation order."""
    header: bytes
    """The header is the encoder's extradata."""
    notes: tuple[Note, ...] = ()


def write_head(stream: BinaryIO, summary: Summary) -> None:
    stream.write(
        _HEAD.pack(_MAGIC, FORMAT_VERSION, *summary[:3], len(summary.header)) + summary.header
    )


def write_packet(stream: BinaryIO, packet: Packet) -> None:
    stream.write(_PACKET.pack(packet.pts, packet.duration or 0, packet.is_keyframe, packet.size))
    stream.write(bytes(packet))


def write_notes(stream: BinaryIO, notes: list[Note]) -> None:
    """Writes the notes, which follow the last packet."""
    stream.write(bytes([len(notes := notes[:255])]))
    for level, text in notes:
        data = text.encode(errors="backslashreplace")[:0xFFFF]
        stream.write(_NOTE.pack(level, len(data)) + data)


def _read_notes(stream: BinaryIO) -> Iterator[Note]:
    for _ in range(*struct.unpack("B", stream.read(1))):
        level, size = _NOTE.unpack(stream.read(_NOTE.size))
        yield level, struct.unpack(f"{size}s", stream.read(size))[0].decode(errors="replace")


def _read_head(stream: BinaryIO) -> tuple[int, Summary] | None:
    """Returns the format's version and the summary, or None if the head is damaged."""
    head = stream.read(_HEAD.size)
    if len(head) < _HEAD.size or not head.startswith(_MAGIC):
        return None
    _, version, frames, damaged, depth, size = _HEAD.unpack(head)
    if version > FORMAT_VERSION:
        raise RtmapError(f"{stream.name} is from a newer rtmap: upgrade, or delete its folder")
    header = stream.read(min(size, 1 << 24))
    intact = len(header) == size and depth <= LONGEST_REORDER
    return (version, Summary(frames, damaged, depth, header)) if intact else None


def summary(path: Path) -> Summary | None:
    """Returns None if the piece is missing or incomplete."""
    try:
        with path.open("rb") as stream:
            if not (head := _read_head(stream)):
                return None
            version, found = head
            for _ in range(found.frames):
                pts, duration, _, size = _PACKET.unpack(stream.read(_PACKET.size))
                if not size or not 0 <= duration < _LATEST_TICKS or abs(pts) > _LATEST_TICKS:
                    return None
                stream.seek(size, os.SEEK_CUR)
            if version > 1:
                found = found._replace(notes=tuple(_read_notes(stream)))
            return found if stream.tell() == path.stat().st_size else None
    except (FileNotFoundError, struct.error):
        return None


def packets(path: Path, time_base: Fraction) -> Iterator[Packet]:
    with path.open("rb") as stream:
        head = _read_head(stream)
        for _ in range(head[1].frames if head else 0):
            pts, duration, key, size = _PACKET.unpack(stream.read(_PACKET.size))
            packet = packet_of(stream.read(size).ljust(size, b"\0"))
            packet.pts, packet.duration, packet.is_keyframe = pts, duration, key
            packet.time_base = time_base
            yield packet


class Store:
    """Pieces lie in a hidden folder beside the output, named by all that they depend on."""

    def __init__(self, job: Job, plan: CutList, time_base: Fraction, takes_older: bool) -> None:
        self._plan, pieces = plan, plan.pieces
        target = Path(job.target.name).absolute()
        label = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]
        self.folder = target.with_name(f".{target.name[:40]}.{label}.pieces")
        status = os.stat(job.origin.name)
        settings = _changed(job.writing) | {"overwrite": None, "mark_partial": None}
        settings |= {f"read {name}": value for name, value in _changed(job.reading).items()}
        settings |= asdict(job.look) | {"params": job.look.params or {}, "backend": None}
        # Only what was set counts, so that a later release's new settings change no name.
        given = {name: value for name, value in settings.items() if value is not None}
        source = [os.path.realpath(job.origin.name), status.st_size, status.st_mtime_ns]
        self._look = f"-look{LOOK_VERSION}-"
        self.paths = [
            self.folder / f"{i:05d}{self._look}{_digest([source, given, piece, time_base])}.piece"
            for i, piece in enumerate(pieces)
        ]
        # Format 1's pieces have the first look, so only `paper`, which has no look, can use them.
        self._older = {
            self.folder / f"{number:05d}-{_digest([source, given, form])}.piece": (piece, path)
            for number, (piece, path) in enumerate(zip(pieces, self.paths, strict=True))
            for form in (piece, piece._replace(frames=None))
            if takes_older and job.look.paper
        }

    def prepare(self) -> None:
        """Makes the folder, and clears it of pieces from another source, look or settings."""
        try:
            self.folder.mkdir(exist_ok=True)
            for older, (piece, path) in self._older.items():
                # Format 1's names omit the time base, so the timestamps themselves are compared.
                if summary(older) and _times(older) == self._plan.times_in(piece):
                    older.replace(path)
            stale = set(self.folder.glob("*.piece")) - set(self.paths)
            whole = [path for path in stale if summary(path)]
            for path in stale:
                path.unlink(missing_ok=True)
        except OSError as error:
            raise failure("write", self.folder, error) from error
        if whole:
            same_look = all(self._look in path.name for path in whole)
            cause = "the source or the settings have" if same_look else "rtmap has"
            log.info("%d finished pieces are made again: %s changed since", len(whole), cause)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)


def _times(path: Path) -> list[int]:
    return sorted(packet.pts or 0 for packet in packets(path, Fraction(1)))


def _changed(options: Any) -> dict[str, Any]:
    values = asdict(options)
    return {f.name: values[f.name] for f in fields(options) if values[f.name] != f.default}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
