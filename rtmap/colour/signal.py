"""Works out what a picture's code values mean, from its tags and the user's overrides."""

from functools import lru_cache
from typing import NamedTuple

from ..errors import RtmapError, UsageError
from .logs import LOG_CURVES
from .matrices import LUMA_WEIGHTS, PRIMARIES, rgb_to_xyz

TRANSFERS = ("pq", "hlg", "sdr", "linear", "scrgb", *LOG_CURVES)
RANGES = ("limited", "full")

# These code points are those of ITU-T H.273.
UNSPECIFIED, _RESERVED = 2, 3
TRANSFER_CODES = {16: "pq", 18: "hlg", 8: "linear"} | dict.fromkeys(
    (1, 4, 5, 6, 7, 11, 12, 13, 14, 15), "sdr"
)
# The standard-definition primaries count as BT.709, which is how players show them.
PRIMARIES_CODES = {9: "bt2020", 11: "dci-p3", 12: "p3"} | dict.fromkeys((1, 4, 5, 6, 7), "bt709")
# FFmpeg has 256 for V-Log and V-Gamut. The rest are rtmap's own, and never reach a file.
TRANSFER_CODES |= {256: "v-log", 4096: "scrgb"}
TRANSFER_CODES |= enumerate(("apple-log", "s-log3", "c-log3", "d-log"), 4097)
PRIMARIES_CODES |= {256: "v-gamut"}
PRIMARIES_CODES |= enumerate(
    ("apple-wide-gamut", "s-gamut3-cine", "s-gamut3", "cinema-gamut", "d-gamut"), 4096
)
MATRIX_CODES = {1: "bt709", 7: "bt709", 9: "bt2020", 12: "derived"} | dict.fromkeys(
    (4, 5, 6), "bt601"
)
_UNSUPPORTED_MATRICES = {
    8: "YCgCo",
    10: "BT.2020 constant luminance",
    11: "SMPTE ST 2085",
    13: "constant luminance",
    14: "ICtCp",
    15: "Dolby IPT-C2 (without its metadata)",
}
RANGE_CODES = {1: "limited", 2: "full"}
"""The code points of ranges are FFmpeg's."""


class Tags(NamedTuple):
    """Holds colour tags as a file gives them."""

    transfer: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    matrix: int = UNSPECIFIED
    range: int = 0

    def naming(self, transfer: str, primaries: str | None) -> "Tags":

        def code(table: dict[int, str], name: str | None) -> int:
            return next((code for code in table if table[code] == name), UNSPECIFIED)

        return self._replace(
            transfer=code(TRANSFER_CODES, transfer), primaries=code(PRIMARIES_CODES, primaries)
        )


def merge_tags(stream: Tags, container: Tags, deep: bool) -> Tags:
    """Returns the stream's own tags, with their gaps filled from the container's.

    Tools write SDR tags by default, but do not write HDR tags by accident. So if only the container
    says HDR, and the samples have more than 8 bits (`deep`), the container is believed.
    """
    hdr = [TRANSFER_CODES.get(tags.transfer) in ("pq", "hlg") for tags in (stream, container)]
    first, second = (container, stream) if deep and hdr == [False, True] else (stream, container)
    if hdr == [True, False] and container.transfer in TRANSFER_CODES:
        second = Tags(range=container.range)
    return Tags(
        first.transfer if first.transfer in TRANSFER_CODES else second.transfer,
        first.primaries if first.primaries in PRIMARIES_CODES else second.primaries,
        first.matrix if first.matrix not in (0, UNSPECIFIED, _RESERVED) else second.matrix,
        stream.range or container.range,
    )


class Overrides(NamedTuple):
    """Holds the values that the user gives in place of the tags."""

    transfer: str | None = None
    primaries: str | None = None
    range: str | None = None

    def check(self) -> "Overrides":
        for name, value, choices in zip(
            self._fields, self, (TRANSFERS, tuple(PRIMARIES), RANGES), strict=True
        ):
            if value is not None and value not in choices:
                raise UsageError(f"input {name} must be one of {', '.join(choices)}, not {value!r}")
        return self


class Signal(NamedTuple):
    """Says how code values turn into light."""

    transfer: str
    primaries: str
    matrix: str
    """The matrix is a key of LUMA_WEIGHTS, "derived" (from the primaries), "rgb" or "dolby"."""
    range: str

    @property
    def graded(self) -> bool:
        """A signal is graded if someone chose its level, in a grade or by exposing a camera."""
        return self.transfer not in ("sdr", "linear")

    @property
    def luminance_weights(self) -> tuple[float, ...]:
        return tuple(rgb_to_xyz(PRIMARIES[self.primaries])[1].tolist())

    @property
    def luma_weights(self) -> tuple[float, ...]:
        return LUMA_WEIGHTS.get(self.matrix) or self.luminance_weights


DOLBY_VISION = Signal("pq", "bt2020", "dolby", "full")
"""This is the signal of profile 5, whose matrices come with each frame."""


@lru_cache(maxsize=64)
def interpret(
    tags: Tags,
    overrides: Overrides,
    *,
    rgb: bool,
    floating: bool,
    height: int,
    mastered: bool = False,
) -> tuple[Signal, tuple[str, ...]]:
    """Returns the signal, and a note for each thing that had to be assumed.

    `mastered` says that the picture carries HDR mastering or light-level data.
    """
    notes = []
    transfer = overrides.transfer or TRANSFER_CODES.get(tags.transfer)
    if transfer is None and floating:
        transfer = "linear"
    elif transfer is None and mastered:
        transfer = "pq"
        notes.append("no transfer tag: assuming PQ, because there is HDR mastering data")
    elif transfer is None:
        transfer = "sdr"
        notes.append(
            "no transfer tag: assuming SDR (if it is HDR, give --input-transfer pq or hlg, "
            "or the camera's log curve)"
        )
    graded = transfer in ("pq", "hlg")

    curve, tagged = LOG_CURVES.get(transfer), TRANSFER_CODES.get(tags.transfer)
    primaries = PRIMARIES_CODES.get(tags.primaries)
    if tagged != transfer and (curve or tagged in LOG_CURVES):
        primaries = None  # A camera that cannot name its curve cannot name its gamut either.
    primaries = overrides.primaries or primaries or (curve.gamut if curve else None)
    if primaries is None:
        primaries = "bt2020" if graded or tags.matrix == 9 else "bt709"
        if graded:
            notes.append("no primaries tag: assuming BT.2020")

    matrix = "rgb" if rgb else MATRIX_CODES.get(tags.matrix)
    if matrix is None:
        if tags.matrix in _UNSUPPORTED_MATRICES:
            raise RtmapError(f"the {_UNSUPPORTED_MATRICES[tags.matrix]} matrix is not supported")
        if curve:
            matrix = "bt2020" if primaries == "bt2020" else curve.matrix
        elif primaries == "bt2020" or (graded and primaries != "bt709"):
            matrix = "bt2020"
        else:
            matrix = "bt709" if graded or height > 576 else "bt601"
        if graded or curve:
            notes.append(f"no matrix tag: assuming BT.{matrix[2:]}")

    levels = overrides.range or RANGE_CODES.get(tags.range) or ("full" if rgb else "limited")
    return Signal(transfer, primaries, matrix, levels), tuple(notes)
