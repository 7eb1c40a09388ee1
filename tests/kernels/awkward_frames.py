"""This program maps seeded frames of awkward sizes, strides and alignments.

Each must give just what the same picture gives in a plain layout. Kernels read raw memory, so the
tests run this in a process of its own, with Taichi's bounds checks on or off.
"""

import sys

import av
import numpy as np

import rtmap
from rtmap.colour.signal import Signal
from rtmap.frames import pictures
from rtmap.frames.decode import Input
from rtmap.pixels import unpack
from rtmap.pixels.picture import Plane

SIDES = (1, 2, 3, 5, 15, 16, 17, 31, 32, 33, 63, 64, 65, 130, 270)


def laid_out(like, samples, random):
    """Lays samples out at random strides and alignments, with no spare byte after the last row."""
    planes = []
    for rows in samples:
        stride = rows.shape[1] + int(random.choice([0, 0, 1, 2, 4, 24, 64]))
        size, start = (len(rows) - 1) * stride + rows.shape[1], random.choice([0, 0, 1, 2, 4, 16])
        planes.append(Plane(random.integers(0, 256, size + start, np.uint8)[start:], stride))
        planes[-1].rows(rows.shape)[...] = rows
    return like._replace(planes=tuple(planes))


def check(operator, given_format, result_format, random):
    width, height = (int(side) for side in random.choice(SIDES, 2))
    new_size = random.choice(SIDES, 2).tolist() if random.integers(3) == 0 else (width, height)
    if random.integers(6) == 0:
        width, height = 2 * new_size[0], 2 * new_size[1]
    given, result = (
        pictures.from_frame(av.VideoFrame(*size, name))
        for size, name in (((width, height), given_format), (new_size, result_format))
    )
    shapes = given.layout.shapes(width, height)
    samples = [random.integers(0, 256, shape, np.uint8) for shape in shapes]
    for plane, rows in zip(given.planes, samples, strict=True):
        plane.rows(rows.shape)[...] = rows
    transfer = "linear" if given.layout.floating else "pq"
    signal = Signal(transfer, "bt2020", "rgb" if given.layout.rgb else "bt2020", "limited")
    decoding = unpack.decoding(signal, given.depth, given.shift)
    given = given._replace(interlaced=bool(random.integers(2)))
    result_shapes = result.layout.shapes(*new_size)
    blank = [np.zeros(shape, np.uint8) for shape in result_shapes]
    pairs = [(given, result), (laid_out(given, samples, random), laid_out(result, blank, random))]
    for source, target in pairs:
        rtmap.ToneMapper(operator, "cpu")._pipeline.map(
            Input(source, signal, decoding), None, target
        )
    for plain, awkward, shape in zip(result.planes, target.planes, result_shapes, strict=True):
        assert (plain.rows(shape) == awkward.rows(shape)).all(), (given_format, width, height)


def main(*cases):
    random = np.random.default_rng(0)
    for case in cases:
        for _ in range(25):
            check(*case.split(","), random)


if __name__ == "__main__":
    main(*sys.argv[1:])
