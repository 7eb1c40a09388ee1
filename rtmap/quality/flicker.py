"""Measures flicker, which is how much the output changes where the input does not."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..colour.transfer import Floats
from ..options import wrong
from .luminance import grey, unscaled_pair, white_code

_STILL = 0.02
"""A pixel whose light changes by less than this share is still."""
_FEWEST_STILL = 0.05
"""A step with a smaller share of still pixels, such as a cut, is not scored."""


def _unexplained(moved: Floats, cause: Floats) -> float:
    """Returns the mean of `moved` that is left after a linear regression on `cause`."""
    spread = float(cause.var())
    slope = float(((cause - cause.mean()) * moved).mean()) / spread if spread > 1e-12 else 0.0
    return float(moved.mean() - slope * cause.mean())


def flicker(frames: Iterable[tuple[NDArray[Any], NDArray[Any]]]) -> float:
    """Returns flicker in percent of the mean output, from each frame's (hdr, sdr). Less is better.

    For each step from one frame to the next, the output's mean change is taken over the still
    pixels, less what their own small changes of light explain. The result is the root mean square
    of those. A fixed curve scores near zero.
    """
    if not isinstance(frames, Iterable):
        raise wrong("frames", "pairs of pictures", frames)
    steps, levels, before, largest = [], [], None, 0.0
    for pair in frames:
        try:
            hdr, sdr = pair
        except (TypeError, ValueError):
            raise wrong("each of frames", "a pair of pictures", pair) from None
        light, shown = map(grey, unscaled_pair(hdr, sdr))
        largest = max(largest, float(np.max(sdr)))
        if before is not None and before[0].shape == light.shape:
            change = (light - before[0]) / np.maximum(light, 1e-30)
            still = np.abs(change) <= _STILL
            if still.mean() >= _FEWEST_STILL:
                steps.append(_unexplained((shown - before[1])[still], (shown * change)[still]))
        before = light, shown
        levels.append(shown.mean())
    if not steps:
        return 0.0
    code = white_code(np.asarray(sdr).dtype, largest) / 255
    return float(100 * np.sqrt(np.mean(np.square(steps))) / max(np.mean(levels), code))
