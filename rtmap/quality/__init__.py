"""Measures the quality of a tone-mapped picture.

`hdr` is always linear BT.709 RGB, at any scale. `sdr` is RGB of the same size: 8-bit codes, uint16,
or floats in 0..1.
"""

from .flicker import flicker
from .fsitm import fsitm
from .tmqi import tmqi

__all__ = ["flicker", "fsitm", "tmqi"]
