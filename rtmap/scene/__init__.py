"""Turns thumbnails into a smoothed Scene. Nothing here knows of operators or looks."""

from .light import Floats as Floats
from .scene import BoxSize as BoxSize
from .scene import Scene as Scene
