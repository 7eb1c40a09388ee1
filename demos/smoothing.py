"""Compares smoothing off and on, under a flickering lamp: python demos/smoothing.py [FRAMES].

Watch the sky, which does not change. Any key quits.
"""

import math
import sys

import numpy as np
import street
from opencv import cv2

import rtmap

mappers = [rtmap.ToneMapper("flash", smoothing=0), rtmap.ToneMapper("flash")]
skies = []
for number in range(int(sys.argv[1]) if len(sys.argv) > 1 else sys.maxsize):
    seconds = number / 30
    light = street.render(190, 140, power=2 ** (0.5 * math.sin(12 * seconds)))
    tiles = [mapper.process(light, time=seconds) for mapper in mappers]
    skies.append([tile[:30].mean() for tile in tiles])
    cv2.imshow("smoothing off | on", cv2.hconcat(tiles)[..., ::-1])
    if cv2.waitKey(25) >= 0:
        break
print("the sky moved by {:.1f} codes without smoothing, and {:.1f} with".format(*np.ptp(skies, 0)))
