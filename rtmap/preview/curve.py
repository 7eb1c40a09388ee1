"""Finds the tone curve that a mapper applied to a frame, by running its plan on greys."""

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import WHITE_NITS
from ..look.look import Rendering
from ..operators.base import probes
from ..pixels import pack
from ..pixels.finish import Pixel, finish, table_on_host
from ..scene import Scene

Planned = tuple[Scene | None, Rendering]

_PLACES = 48
"""A local operator's curve varies, so each level is tried at this many places of similar light."""


def signal_for(planned: Planned | None, nits: NDArray[np.float32]) -> NDArray[np.float32]:
    """Returns the output signal, 0 to 1, for each level: its 10th, 50th and 90th percentile."""
    assert planned is not None
    scene, (plan, look, stages, display) = planned
    grey = (nits / WHITE_NITS).astype(np.float32)[:, None]
    pixel = Pixel([], grey, [], 0.5, 0.5, table_on_host(plan.table))
    if scene is not None:
        grey = grey * np.float32(2**-scene.smoothed_log_key)
        found = probes(scene, plan.maps, plan.table)
        order = np.argsort(found.value, None)
        count = min(_PLACES, order.size)
        ranks = np.searchsorted(found.value.take(order), nits / WHITE_NITS * 2**-scene.log_key)
        places = order[np.clip(ranks - count // 2, 0, order.size - count)[:, None] + range(count)]
        across, down, *maps = (
            np.broadcast_to(values, found.value.shape).take(places)
            for values in (found.across, found.down, *found.maps)
        )
        pixel = pixel._replace(maps=maps, across=across, down=down)
    pixel = pixel._replace(rgb=[grey] * 3, value=grey)
    encoding = pack.encoding(display, 8, True)
    with np.errstate(all="ignore"):  # The levels run far beyond those that the plan was made for.
        light = finish(plan.shader(pixel, plan.numbers), pixel, look, stages, encoding.black)
        codes = pack.luma(pack.to_signal(light, encoding), encoding) + encoding.zero - 0.5
    signal = np.nan_to_num(codes / encoding.white).clip(0, 1)
    return np.percentile(signal, (10, 50, 90), axis=1).astype(np.float32)
