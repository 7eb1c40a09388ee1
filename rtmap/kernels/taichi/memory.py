"""Provides the memory that kernels work on.

On the CPU, kernels work in place on a picture's planes. On a GPU, a picture and all its numbers go
up in one buffer of 32-bit words, and the result comes down in another. Both buffers stay on the
device from frame to frame.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...pixels import picture as pictures
from ...pixels.maths import Values
from ...pixels.picture import Bytes, Picture
from .buffers import LineBuffers
from .runtime import Device

Int32s = NDArray[np.int32]

SCALARS = 1024
"""A kernel's array of numbers starts with this many words for the result of `arguments.flatten`."""


class PlaneLocation(NamedTuple):
    """Locates a plane within its kernel argument."""

    start: Values
    """The start counts 32-bit words, and is always zero on the CPU."""
    stride: Values
    """The stride counts the plane's own words."""


def host_scratch(device: Device, role: str, size: int) -> Bytes:
    """Returns scratch memory, which is reused while it fits so that several sizes can share it."""
    if role not in device.buffers or not size <= device.buffers[role].size <= 64 * size:
        device.buffers[role] = pictures.aligned(size)
    return device.buffers[role][:size]


def scratch_picture(device: Device, role: str, like: Picture) -> Picture:
    """Returns an unfilled host picture, reused between frames, for kernels to work on in place."""
    size = pictures.padded_size(like, device.lanes)
    return pictures.padded(like, device.lanes, host_scratch(device, role, size))


def whole_runs(device: Device, picture: Picture, sites: int, word_bytes: int = 1) -> Picture:
    """Returns the picture if whole runs of `sites` can be read in place, or else a padded copy."""
    whole_words = not any(p.stride % word_bytes for p in picture.planes)
    if device.on_host and whole_words and pictures.readable(picture, sites):
        return picture
    memory = host_scratch(device, "staged", pictures.padded_size(picture, sites))
    return pictures.staged(picture, sites, memory)


def scratch(device: Device, role: str, words: int, dtype: type = np.int32) -> Any:
    """Returns reusable 32-bit words for `Buffer.store`. `words` must fill whole vectors."""
    if device.on_host:
        return host_scratch(device, role, 4 * words).view(dtype).reshape(-1, device.lanes)
    if role not in device.buffers or device.buffers[role].shape != (words,):
        device.buffers[role] = device.allocate(words, dtype is np.float32)
    return device.buffers[role]


def lines(device: Device, role: str, count: int, runs: int) -> tuple[Any, Any]:
    """Returns the two kernel arguments that hold `count` lines of `LineBuffers`."""
    words = max(count * (runs + 2 * LineBuffers.MARGIN_RUNS), 1) * device.lanes
    found = scratch(device, role, words, np.float32)
    return found, found.reshape(-1) if device.on_host else found


def addresses(arrays: Sequence[Any]) -> NDArray[np.int64]:
    return np.array([*map(pictures.address_of, arrays)], np.int64)


def _places(picture: Picture, start: int | None) -> tuple[PlaneLocation, ...]:
    """Locates each plane. With a `start`, they follow each other from that word of a buffer."""
    places = []
    for plane, words in zip(picture.planes, picture.layout.words, strict=True):
        places.append(PlaneLocation(start or 0, plane.stride // words.size))
        start = None if start is None else start + plane.data.size // 4
    return tuple(places)


def _three(arrays: list[Any]) -> list[Any]:
    """Kernels take three planes; a picture with fewer repeats its last."""
    return (arrays + arrays[-1:] * 2)[:3]


def _plane_words(picture: Picture) -> list[Any]:
    return [
        p.words(words.size) for p, words in zip(picture.planes, picture.layout.words, strict=True)
    ]


class Readable:
    """Makes a picture readable by kernels. On the CPU that rarely needs a copy."""

    def __init__(self, device: Device, picture: Picture) -> None:
        self._device, self.picture = device, picture
        self.arrays: list[Any] = []
        if device.on_host:
            self.picture = whole_runs(device, picture, device.lanes)
            self.arrays = _three(_plane_words(self.picture))
            self.places = _places(self.picture, None)
            return
        # The one buffer that goes up to a GPU holds the scalars, the picture, and then the tables.
        self._size = pictures.padded_size(picture, device.lanes)
        self.places = _places(scratch_picture(device, "staged", picture), SCALARS)

    def send(self, scalars: Sequence[Int32s], tables: Sequence[Int32s]) -> list[Any]:
        """Uploads the picture if need be, and returns three planes and the array of numbers."""
        device, size = self._device, SCALARS + sum(map(len, tables))
        extra = 0 if device.on_host else self._size // 4
        words = host_scratch(device, "numbers", 4 * (size + extra)).view(np.int32)
        np.concatenate(scalars, out=words[: sum(map(len, scalars))])
        np.concatenate(tables, out=words[self.tables_start :])
        if device.on_host:
            return [*self.arrays, words]
        pictures.staged(self.picture, device.lanes, words[SCALARS:].view(np.uint8))
        buffer = scratch(device, "source", words.size)
        buffer.from_numpy(words)
        return [buffer] * 4

    @property
    def tables_start(self) -> int:
        return SCALARS if self._device.on_host else SCALARS + self._size // 4


class Canvas:
    """Gives a kernel somewhere to draw a picture: its own planes if possible, or scratch memory."""

    def __init__(self, device: Device, picture: Picture) -> None:
        self._device, self._picture, self._drawn = device, picture, picture
        if not (device.on_host and pictures.writable(picture, device.lanes)):
            self._drawn = scratch_picture(device, "drawn", picture)
        if device.on_host:
            self.arrays = _three([x.reshape(-1, device.lanes) for x in _plane_words(self._drawn)])
        else:
            size = pictures.padded_size(picture, device.lanes)
            self.arrays = [scratch(device, "result", size // 4)] * 3
        self.places = _places(self._drawn, None if device.on_host else 0)

    def deliver(self) -> None:
        """Copies the kernel's output into the picture, unless it was drawn there."""
        if not self._device.on_host:
            memory = self.arrays[0].to_numpy().view(np.uint8)
            self._drawn = pictures.padded(self._picture, self._device.lanes, memory)
        if self._drawn is not self._picture:
            self._drawn.copy_to(self._picture)
