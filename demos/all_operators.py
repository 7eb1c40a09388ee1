"""Shows every operator side by side: python demos/all_operators.py [FRAMES].

The mouse moves the lamp. Any key quits.
"""

import sys

import street
from opencv import cv2

import rtmap

TITLE = "rtmap: move the lamp"
NAMES = ("auto", "flash", "storm", "dawn", "hdrace", "badger", "mstm", "spiral")
mappers = {name: rtmap.ToneMapper(name) for name in NAMES}
lamp = [120, 130]


def move_lamp(_event: int, x: int, y: int, *_: object) -> None:
    lamp[:] = x % street.WIDTH, y % street.HEIGHT


cv2.namedWindow(TITLE)
cv2.setMouseCallback(TITLE, move_lamp)
for _ in range(int(sys.argv[1]) if len(sys.argv) > 1 else sys.maxsize):
    light = street.render(*lamp)
    tiles = {"clipped": (255 * light.clip(0, 1) ** (1 / 2.2)).astype("uint8")}
    tiles |= {name: mapper.process(light) for name, mapper in mappers.items()}
    for name, tile in tiles.items():
        cv2.putText(tile, name, (8, 20), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (255, 255, 255))
    rows = [cv2.hconcat(list(tiles.values())[i : i + 3]) for i in (0, 3, 6)]
    cv2.imshow(TITLE, cv2.vconcat(rows)[..., ::-1])
    if cv2.waitKey(1) >= 0:
        break
print(f"the lamp ended at {lamp}")
