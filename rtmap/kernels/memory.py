"""How kernels reach memory. This is all that differs between the CPU and a GPU.

On the CPU, kernels work in place on planes of their natural word size, a vector at a time. On a
GPU, a picture is one buffer of 32-bit words that stays on the device from frame to frame.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import picture as pictures
from .lanes import Expression, Lanes, assign, element, vector
from .maths import Values
from .picture import Bytes, Picture, Plane
from .runtime import Device, ti

_NUMPY_WORD = {1: np.uint8, 2: np.uint16, 4: np.int32}
_TAICHI_WORD = {1: ti.u8, 2: ti.u16, 4: ti.i32}
_INDEX_MASK = 0x3FFFFFFF
"""Tells LLVM that an index cannot wrap, which lets it merge neighbouring loads into one."""


class Target(NamedTuple):
    """The part of a device that a kernel is compiled for."""

    lanes: int
    on_host: bool

    @classmethod
    def of(cls, device: Device) -> "Target":
        return cls(device.lanes, device.on_host)

    def store_annotation(self, size: int) -> Any:
        """The type of a kernel argument that `Buffer.store` writes words of this size to."""
        word = ti.types.vector(self.lanes, _TAICHI_WORD[size]) if self.on_host else ti.i32
        return ti.types.ndarray(dtype=word, ndim=1)


class Place(NamedTuple):
    """Where a plane lies in its kernel argument."""

    start: Values
    """In 32-bit words. Always zero on the CPU."""
    stride: Values
    """In the plane's own words."""


class Buffer:
    """A kernel's array argument, seen as words of `size` bytes."""

    def __init__(self, array: Expression, target: Target, size: int = 4, start: Values = 0) -> None:
        self.array, self.target, self.size, self.start = array, target, size, start

    def take(self, index: Lanes) -> Lanes:
        """The words at any positions. Narrow words may come with other bits above them."""
        if self.target.on_host:
            return index.each(lambda i: ti.cast(element(self.array, i), ti.i32), False)
        per_word = 4 // self.size
        place = (index >> per_word // 2) + self.start
        words = place.each(lambda i: element(self.array, i), False)
        return words if per_word == 1 else words >> (index & per_word - 1) * (8 * self.size)

    def run(self, first: Lanes, step: int = 1) -> Lanes:
        """A vector of words from `first` on, at any alignment."""
        lanes = self.target.lanes
        if not self.target.on_host:
            return self.take(first + Lanes.ramp(lanes) * step)
        start = (first & _INDEX_MASK).only
        words = [ti.cast(element(self.array, start + k * step), ti.i32) for k in range(lanes)]
        return Lanes([vector(words)], lanes, False)

    def load(self, run: Lanes) -> Lanes:
        """The vector of 32-bit words that `store` wrote at this position."""
        if self.target.on_host:
            return Lanes([element(self.array, run.only)], self.target.lanes, False)
        return self.run(run * self.target.lanes)

    def store(self, run: Lanes, words: Lanes) -> None:
        """Writes the `run`th vector of the buffer."""
        if self.target.on_host:
            assign(element(self.array, run.only), ti.cast(words.only, _TAICHI_WORD[self.size]))
            return
        per_word = 4 // self.size
        count = self.target.lanes // per_word
        first = (run * count + self.start).only
        for i in range(count):
            word = element(words.only, i * per_word)
            for k in range(1, per_word):
                word = word | (element(words.only, i * per_word + k) << 8 * self.size * k)
            assign(element(self.array, first + i), word)


def _host_scratch(device: Device, role: str, size: int) -> Bytes:
    if role not in device.buffers or device.buffers[role].size != size:
        device.buffers[role] = pictures.aligned(size)
    scratch: Bytes = device.buffers[role]
    return scratch


def scratch(device: Device, role: str, words: int) -> Any:
    """32-bit words for `Buffer.store`, kept between frames. `words` fills whole vectors."""
    if device.on_host:
        return _host_scratch(device, role, 4 * words).view(np.int32).reshape(-1, device.lanes)
    if role not in device.buffers or device.buffers[role].shape != (words,):
        device.buffers[role] = ti.ndarray(ti.i32, words)
    return device.buffers[role]


def fetch(device: Device, buffer: Any) -> NDArray[np.int32]:
    """The words of a scratch buffer, on the host. They last until the buffer is used again."""
    words: NDArray[np.int32] = buffer.reshape(-1) if device.on_host else buffer.to_numpy()
    return words


class Bound(NamedTuple):
    """A picture as three kernel arguments; a picture with fewer planes repeats its last."""

    arrays: Sequence[Any]
    places: tuple[Place, ...]


def _words(plane: Plane, size: int) -> NDArray[Any]:
    return plane.data[: plane.data.size - plane.data.size % size].view(_NUMPY_WORD[size])


def _bind(picture: Picture, arrays: list[Any], together: bool) -> Bound:
    places, start = [], 0
    for plane, words in zip(picture.planes, picture.layout.words, strict=True):
        places.append(Place(start // 4, plane.stride // words.size))
        start += plane.data.size if together else 0
    return Bound((arrays + arrays[-1:] * 2)[:3], tuple(places))


def upload(device: Device, picture: Picture) -> Bound:
    """Makes a picture readable by kernels. On the CPU that seldom needs a copy."""
    if not (device.on_host and pictures.readable(picture, device.lanes)):
        memory = _host_scratch(device, "staged", pictures.padded_size(picture, device.lanes))
        picture = pictures.staged(picture, device.lanes, memory)
        if not device.on_host:
            buffer = scratch(device, "source", memory.size // 4)
            buffer.from_numpy(memory.view(np.int32))
            return _bind(picture, [buffer], True)
    sizes = [words.size for words in picture.layout.words]
    return _bind(picture, list(map(_words, picture.planes, sizes)), False)


class Canvas:
    """Where a kernel draws a picture: in place if it can, else in scratch memory."""

    def __init__(self, device: Device, picture: Picture) -> None:
        self._device, self._picture, self._drawn = device, picture, picture
        if not (device.on_host and pictures.writable(picture, device.lanes)):
            size = pictures.padded_size(picture, device.lanes)
            self._drawn = pictures.padded(
                picture, device.lanes, _host_scratch(device, "drawn", size)
            )
            if not device.on_host:
                self.bound = _bind(self._drawn, [scratch(device, "result", size // 4)], True)
                return
        arrays = [
            _words(plane, words.size).reshape(-1, device.lanes)
            for plane, words in zip(self._drawn.planes, picture.layout.words, strict=True)
        ]
        self.bound = _bind(self._drawn, arrays, False)

    def deliver(self) -> None:
        """Leaves what was drawn in the picture."""
        if not self._device.on_host:
            memory = fetch(self._device, self.bound.arrays[0]).view(np.uint8)
            self._drawn = pictures.padded(self._picture, self._device.lanes, memory)
        if self._drawn is not self._picture:
            self._drawn.copy_to(self._picture)
