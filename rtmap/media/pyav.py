"""What differs between PyAV 18, the last release for Python 3.11, and later ones."""

import warnings
from fractions import Fraction
from typing import Any

import av

ANY_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__[:3] == "18." else {}
"""Arguments with which `av.open` takes tags that are not UTF-8. Later releases always do."""

# A format is not known until it is open, so it is offered the options of several.
warnings.filterwarnings("ignore", "The .* did not use these options", module=r"rtmap\.")


def fraction(ratio: Any) -> Fraction:
    """From a Fraction, or a later release's AVRational. One that is not set gives zero."""
    return Fraction(ratio.numerator, ratio.denominator) if ratio else Fraction(0)


def seconds(frame: av.VideoFrame) -> float:
    """The time of a source's frame, which always has one."""
    return frame.time or 0.0
