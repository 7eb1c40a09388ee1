"""Measures of a tone-mapped picture's quality.

`hdr` is always linear BT.709 RGB, at any scale, and `sdr` 8-bit RGB of the same size.
"""

from .flicker import flicker
from .fsitm import fsitm
from .tmqi import tmqi

__all__ = ["flicker", "fsitm", "tmqi"]
