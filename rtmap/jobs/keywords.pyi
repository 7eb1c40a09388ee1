# Written by `make keywords`.
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, TypedDict

class Keywords(TypedDict, total=False):
    params: Mapping[str, Any] | None
    paper: bool
    exposure: float
    adaptation: float | None
    smoothing: float | None
    input_transfer: str | None
    input_primaries: str | None
    input_range: str | None
    format: str | None
    codec: str | None
    crf: float | None
    preset: str | None
    size: str | tuple[int, int] | None
    bit_depth: int | None
    pixel_format: str | None
    bitrate: float | str | None
    keyframes: float | Fraction | str | None
    rate: float | Fraction | str | None
    encoder_option: Mapping[str, Any] | None
    audio: str | int | None
    subtitles: str | int | None
    audio_codec: str | None
    overwrite: bool
    input_format: str | None
    input_size: str | tuple[int, int] | None
    input_pixel_format: str | None
    input_rate: float | Fraction | str | None
    start: float | Fraction | str | None
    duration: float | Fraction | str | None
    hwaccel: str | None
    reconnect: float | Fraction | str | None
    lookahead: float | Fraction | str | None
    input_option: Mapping[str, Any] | None
    cluster: str | None
    chunk: float | Fraction | str | None
    verbose: bool
