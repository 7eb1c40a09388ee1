"""Levels of light around the key, two to a stop: 1, 1.5, 2, 3, 4 and so on.

A float's own bits say where it lies among these, so no logarithm is needed.
"""

import numpy as np

from .maths import Values

RUNG_BITS = 22
RUNG = 1 << RUNG_BITS
"""From one rung's place to the next. Between them, the place is linear in the light."""
LOWEST_BITS = int(np.float32(2**-9).view(np.int32))
LEVELS = (np.arange(40, dtype=np.int32) * RUNG + LOWEST_BITS).view(np.float32)


def place_of(light: Values) -> Values:
    return light.astype(np.float32).view(np.int32) - LOWEST_BITS
