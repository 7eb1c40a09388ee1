"""Flicker: how much the output moves where the input does not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import Floats
from .luminance import checked_pair, grey

_STILL = 0.02
"""A pixel whose light changes by less than this share is still."""
_FEWEST_STILL = 0.05
"""A step with a smaller share of still pixels, such as a cut, is not scored."""


def _unexplained(moved: Floats, cause: Floats) -> float:
    """The mean of `moved` that is left when the best straight line in `cause` is taken out."""
    spread = float(cause.var())
    slope = float(((cause - cause.mean()) * moved).mean()) / spread if spread > 1e-12 else 0.0
    return float(moved.mean() - slope * cause.mean())


def flicker(frames: Iterable[tuple[NDArray[Any], NDArray[Any]]]) -> float:
    """In percent of the mean output, from each frame's (hdr, sdr). Less is better.

    For each step from one frame to the next, the output's mean change is taken over the still
    pixels, less what their own small changes of light explain. The result is the root mean square
    of those. A fixed curve scores near zero.
    """
    steps, levels, before = [], [], None
    for pair in frames:
        light, shown = (grey(image) for image in checked_pair(*pair))
        if before is not None:
            change = (light - before[0]) / np.maximum(light, 1e-30)
            still = np.abs(change) <= _STILL
            if still.mean() >= _FEWEST_STILL:
                steps.append(_unexplained((shown - before[1])[still], (shown * change)[still]))
        before = light, shown
        levels.append(shown.mean())
    if not steps:
        return 0.0
    return float(100 * np.sqrt(np.mean(np.square(steps))) / max(np.mean(levels), 1))
