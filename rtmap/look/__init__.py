"""Adds the defaults, exposure, adaptation, the peak and the shoulder to every operator."""

from .look import Look as Look
from .options import MapperOptions as MapperOptions

LOOK_VERSION = 7
"""The version rises whenever the same settings give another picture, so that a cluster does not
join stored pieces of two looks."""
