"""Enhances a camera's picture: python demos/camera.py [CAMERA_NUMBER or FILE]. Any key quits."""

import sys

from opencv import cv2

import rtmap

source = sys.argv[1] if len(sys.argv) > 1 else "0"
camera = cv2.VideoCapture(int(source) if source.isdecimal() else source)
if not camera.isOpened():
    sys.exit(f"cannot open {source}")

# OpenCV gives 8-bit SDR, which rtmap enhances when an operator is named.
mapper = rtmap.ToneMapper("storm")
frames = 0
while (bgr := camera.read()[1]) is not None:
    enhanced = mapper.process(bgr[..., ::-1])
    cv2.imshow("camera | rtmap", cv2.hconcat([bgr, enhanced[..., ::-1]]))
    frames += 1
    if cv2.waitKey(1) >= 0:
        break
print(f"{frames} frames")
