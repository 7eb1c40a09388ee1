"""Loads OpenCV on demand. OpenCV needs libGL, which servers often lack, so conversions avoid it."""

from types import ModuleType

from ..errors import RtmapError


def load(purpose: str) -> ModuleType:
    try:
        import cv2
    except ImportError as error:
        raise RtmapError(
            f"{purpose} needs OpenCV, which did not load: {error} "
            "(on Debian or Ubuntu, install libgl1 and libglib2.0-0)"
        ) from error
    cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
    return cv2
