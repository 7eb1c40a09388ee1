"""The defaults, and exposure, adaptation, peak and shoulder for every operator."""

from .choices import (
    DEFAULT_LOOKAHEAD_SECONDS,
    DEFAULT_SMOOTHING_SECONDS,
    GRADED,
    SDR,
    Choices,
    style_of,
)
from .look import Look

__all__ = [
    "DEFAULT_LOOKAHEAD_SECONDS",
    "DEFAULT_SMOOTHING_SECONDS",
    "GRADED",
    "SDR",
    "Choices",
    "Look",
    "style_of",
]

LOOK_VERSION = 7
"""Rises whenever the same settings give another picture, so that stored pieces are not mixed."""
