"""This program prints, as JSON, how a GPU backend differs from the CPU, and what it transfers.

Its arguments are the backend, and some of the cases.
"""

import json
import sys
from collections import Counter

import numpy as np

import rtmap
from rtmap.kernels.taichi.runtime import ti
from rtmap.operators import OPERATORS

from .. import clips

CASES = (*OPERATORS, "scaled", "hlg", "paper", "array")


def count_transfers(counts):
    """A NumPy array that is passed to a kernel is copied too."""

    def counted(owner, name, count):
        real = getattr(owner, name)

        def method(self, *arguments, **options):
            counts.update(count(arguments))
            return real(self, *arguments, **options)

        setattr(owner, name, method)

    kernel = ti.lang.kernel_impl.Kernel
    counted(ti.lang.ScalarNdarray, "from_numpy", lambda _: {"uploads": 1, "host arrays": -1})
    counted(ti.lang.ScalarNdarray, "to_numpy", lambda _: {"downloads": 1, "host arrays": -1})
    counted(ti.lang.ScalarNdarray, "__init__", lambda _: ["allocations"])
    counted(
        kernel,
        "__call__",
        lambda given: {"host arrays": sum(isinstance(x, np.ndarray) for x in given)},
    )


def results(backend, counts, cases):
    scene, found, transfers = clips.scene(50, 270, 151), {}, {}
    frames = [clips.frame(scene), clips.frame(scene * 1.5)]
    for operator in (case for case in cases if case in OPERATORS):
        mapper = rtmap.ToneMapper(operator, backend, exposure=0.3, adaptation=0.6)
        assert mapper.backend == backend
        mapper.process(frames[0])
        counts.clear()
        found[operator] = clips.codes(mapper.process(frames[1]))
        transfers[operator] = dict(+counts)
    for case, size in (("scaled", (50, 37)), ("hlg", None)):
        if case in cases:
            mapper = rtmap.ToneMapper(backend=backend, size=size)
            found[case] = clips.codes(mapper.process(clips.frame(scene, "hlg", "p010le")))
    if "paper" in cases:
        found["paper"] = rtmap.tonemap(scene, "spiral", backend=backend, paper=True).astype(int)
    if "array" in cases:
        scene[5, 5] = np.nan
        found["array"] = rtmap.tonemap(scene, backend=backend).astype(int)
    return found, transfers


if __name__ == "__main__":
    counts, (gpu, *cases) = Counter(), sys.argv[1:]
    count_transfers(counts)
    (expected, _), (found, transfers) = (results(name, counts, cases) for name in ("cpu", gpu))
    differences = {name: float(abs(found[name] - expected[name]).max()) for name in cases}
    print(json.dumps({"differences": differences, "transfers": transfers}))
