"""Reads and writes a kernel's array arguments.

The CPU moves words of their natural size, a vector at a time. A GPU has only 32-bit words.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any, NamedTuple

from ...pixels.maths import Values
from . import x86
from .lanes import Lanes
from .runtime import Device, ti
from .syntax import Expression, assign, cast, element, operation, variable, vector

_TAICHI_WORD = {1: ti.u8, 2: ti.u16, 4: ti.i32}
_INDEX_MASK = 0x3FFFFFFF
"""The mask tells LLVM that an index cannot wrap, so that it can merge neighbouring loads."""


Index = Values | tuple[Values, ...]
"""A tuple stands for its sum. Separate terms let the compiler hoist the loop-invariant ones."""


def _terms(index: Index) -> tuple[Values, ...]:
    return index if isinstance(index, tuple) else (index,)


def _sum(index: Index) -> Lanes:
    first, *rest = _terms(index)
    return sum((x for x in rest if isinstance(x, Lanes) or x), first)


class Target(NamedTuple):
    """Holds the properties of a device that a kernel is compiled for."""

    lanes: int
    on_host: bool
    addressed: bool = False
    """An addressed target reaches buffers through raw addresses, without bounds checks."""

    @classmethod
    def of(cls, device: Device) -> "Target":
        addressed = x86.procedure("load", device.lanes) is not None and not device.checked
        return cls(device.lanes, device.on_host, addressed)

    def address(self, addresses: Expression, number: int) -> Expression | None:
        """Reads one address from the kernel argument that `memory.addresses` has made."""
        return variable(element(addresses, number)) if self.addressed else None

    def store_annotation(self, size: int, floating: bool = False) -> Any:
        """Returns the type of an argument that `Buffer.store` fills with words of this size."""
        word = ti.f32 if floating else _TAICHI_WORD[size if self.on_host else 4]
        return ti.types.ndarray(ti.types.vector(self.lanes, word) if self.on_host else word, 1)


class Buffer:
    """Views a kernel's array argument as words of `size` bytes.

    With an `address`, whole vectors are loaded and stored directly. Taichi would look the array up
    anew after every store, and work out each index in full.
    """

    def __init__(
        self,
        array: Expression,
        target: Target,
        size: int = 4,
        start: Values = 0,
        floating: bool = False,
        address: Expression | None = None,
    ) -> None:
        self.array, self.target, self.size, self.start = array, target, size, start
        self.floating, self.address = floating, address

    def _move(self, name: str, words: Expression, index: Index, unit: int, offset: int = 0) -> None:
        move = x86.procedure(name + f"_u{8 * self.size}_" * (self.size < 4), self.target.lanes)
        assert move
        move(words, *self._place(index, unit, offset))

    def _place(self, index: Index, unit: int, offset: int) -> tuple[Expression, Expression]:
        """Returns an address and a constant offset, for an index that counts `unit` bytes."""
        address, terms = self.address, _terms(index)
        for term in (term for term in terms if isinstance(term, Lanes)):
            address = operation("add", address, operation("mul", cast(term.only, ti.i64), unit))
        offset += unit * sum(term for term in terms if not isinstance(term, Lanes))
        return variable(address), variable(offset)

    def prefetch(self, index: Index) -> None:
        """Prefetches a word into the cache. The word may lie outside the array."""
        if self.address is not None and (prefetch := x86.procedure("prefetch", 8)):
            prefetch(*self._place(index, self.size, 0))

    def _fetch(self, index: Index, unit: int, offset: int = 0) -> Lanes:
        found = variable(vector([0.0 if self.floating else 0] * self.target.lanes, self.floating))
        self._move("load", found, index, unit, offset)
        return Lanes([found], self.target.lanes, self.floating)

    def _item(self, index: Any, offset: int = 0) -> Expression:
        item = element(self.array, operation("add", index, offset) if offset else index)
        return cast(item, ti.i32) if self.size < 4 and self.target.on_host else item

    def word(self, index: Values) -> Lanes:
        return Lanes.scalar(self._item(getattr(index, "only", index)), self.floating)

    def take(self, index: Lanes) -> Lanes:
        """Gathers the words at any positions. Narrow words may come with other bits above them."""
        if self.target.on_host:
            return index.each(self._item, self.floating)
        per_word = 4 // self.size
        words = ((index >> per_word // 2) + self.start).each(self._item, self.floating)
        return words if per_word == 1 else words >> (index & per_word - 1) * (8 * self.size)

    def take_records(self, index: Lanes, size: int, offset: Values = 0) -> list[Lanes]:
        """Gathers `size` consecutive 32-bit words from each position, with one address for all."""
        records = [self._records(part, size) for part in (index + offset).split()]
        return [Lanes.join(parts) for parts in zip(*records, strict=True)]

    def _records(self, index: Lanes, size: int) -> list[Lanes]:
        starts = list(map(variable, (index & _INDEX_MASK).items()))

        def words(places: Iterable[tuple[Expression, int]]) -> Lanes:
            return Lanes.of([self._item(*place) for place in places], self.floating)

        transpose = x86.procedure("transpose", index.width)
        if not transpose or size % 4:
            return [words(product(starts, [k])) for k in range(size)]
        rows = []
        for first in range(0, size, 4):
            rows += [words(product(starts[i::4], range(first, first + 4))) for i in range(4)]
            transpose(*(row.only for row in rows[first:]))
        return rows

    def run(self, first: Index, step: int = 1) -> Lanes:
        """Loads a vector of words from `first` on, at any alignment."""
        if self.address is not None and step == 1:
            return self._fetch(first, self.size)
        first, offsets = _sum(first), range(0, self.target.lanes * step, step)
        if not self.target.on_host:
            return self.take(first + Lanes.of(offsets))
        start = (first & _INDEX_MASK).only
        return Lanes.of([self._item(start, offset) for offset in offsets], self.floating)

    def load(self, run: Index, shift: int = 0) -> Lanes:
        """Loads the `run`th vector of 32-bit words. A `shift`, in words, needs the address."""
        if self.address is not None:
            return self._fetch(run, 4 * self.target.lanes, 4 * shift)
        run = _sum(run)
        if self.target.on_host:
            words = variable(element(self.array, run.only))
            return Lanes([words], self.target.lanes, self.floating)
        return self.run(run * self.target.lanes)

    def store(self, run: Index, words: Lanes) -> None:
        """Writes the `run`th vector of the buffer."""
        if self.address is not None:
            self._move("store", words.only, run, self.size * self.target.lanes)
            return
        run = _sum(run)
        if self.target.on_host:
            value = words.only if self.size == 4 else cast(words.only, _TAICHI_WORD[self.size])
            assign(element(self.array, run.only), value)
            return
        per_word, items = 4 // self.size, words.items()
        count = self.target.lanes // per_word
        first = run * count + self.start
        for i in range(count):
            word = items[i * per_word]
            for k in range(1, per_word):
                shifted = operation("bit_shl", items[i * per_word + k], 8 * self.size * k)
                word = operation("bit_or", word, shifted)
            assign(element(self.array, (first + i).only), word)

    def extend(self, first: Lanes, count: Values, margin: int) -> None:
        """Pads `count` items by repeating the first and the last of them `margin` times."""
        for end, outwards in ((first, -1), (first + count - 1, 1)):
            item = variable(element(self.array, end.only))
            for k in range(1, margin + 1):
                assign(element(self.array, (end + k * outwards).only), item)


class LineBuffers:
    """Holds rows of floats, from the `first` on, that one phase of a kernel leaves for the next.

    Each line has a margin of MARGIN_RUNS on either side. The kernel is given the same memory twice:
    as vectors, and as single floats.
    """

    MARGIN_RUNS = 2

    def __init__(
        self,
        as_runs: Expression,
        as_floats: Expression,
        target: Target,
        first: Lanes,
        runs: Lanes,
        address: Expression | None = None,
    ) -> None:
        self._runs, self.floats = (
            Buffer(x, target, floating=True, address=address) for x in (as_runs, as_floats)
        )
        self._first, self._length, self._lanes = first, runs + 2 * self.MARGIN_RUNS, target.lanes

    def _first_run(self, line: int) -> Lanes:
        return (self._first + line) * self._length + self.MARGIN_RUNS

    def origin(self, line: int) -> Lanes:
        """Returns the index in `floats` at which a line starts."""
        return self._first_run(line) * self._lanes

    def store(self, line: int, run: Lanes, values: Lanes) -> None:
        self._runs.store((self._first_run(line), run), values)

    def load(self, line: int, run: Lanes, shift: int = 0) -> Lanes:
        """Loads one run of a line, displaced by `shift` floats."""
        if shift and self.floats.address is None:
            return self.floats.run((self.origin(line), run * self._lanes, shift))
        return self._runs.load((self._first_run(line), run), shift)

    def extend(self, line: int, count: Values, margin: int) -> None:
        self.floats.extend(self.origin(line), count, margin)
