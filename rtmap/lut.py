"""Bakes the look into a 3D LUT from R'G'B' to BT.709, in Adobe's and Resolve's .cube format."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .colour import logs
from .colour.signal import Overrides, Signal, Tags, interpret
from .errors import UsageError
from .frames import pictures
from .frames.decode import Input
from .kernels.taichi import runtime
from .look import Look, MapperOptions
from .look.styles import style_of
from .media.sources.source import Source
from .pipeline import Pipeline
from .pixels.sampling import Thumbnail
from .probe.report import spots
from .scene import Scene

log = logging.getLogger("rtmap")

_SAMPLES_PER_FRAME = 16_000
_GREY = np.full((16, 16, 3), 0.18, np.float32)


def _measure(clip: Source, options: MapperOptions) -> tuple[Signal, Thumbnail]:
    """Samples frames from all over the clip, without their black bars, into one thumbnail."""
    first = Input.of_frame(clip.first, options.overrides)
    first.log_colour()
    for note in first.notes:
        log.info("%s", note)
    look, parts = Look(options, style_of(first.signal)), list[Thumbnail]()
    for frame in spots(clip):
        given = Input.of_frame(frame, options.overrides)
        thumbnail = given.thumbnail(_SAMPLES_PER_FRAME, options.paper)
        part = look.meter(first.signal).read(given.picture, thumbnail, None).thumbnail
        if not parts or part.shape == parts[0].shape:
            parts.append(part)
    return first.signal, np.concatenate(parts, axis=1)


def _unmeasured(options: MapperOptions) -> tuple[Signal, Thumbnail]:
    if options.input_transfer is None:
        raise UsageError("say what the table is for: --input-transfer, or --from CLIP")
    signal, _ = interpret(Tags(), options.overrides, rgb=True, floating=False, height=0)
    return signal, Input.of_array(_GREY, Overrides()).thumbnail(None)


def _look(
    options: MapperOptions, signal: Signal, light: Thumbnail, measured: bool
) -> tuple[Look, Scene | None]:
    """Returns the look, and the one scene that it plans for. Refuses what no table can hold."""
    if signal.transfer in ("linear", "scrgb"):
        raise UsageError("a table covers signals from 0 to 1, and linear light has no top")
    fixed = not measured
    if fixed and signal.graded and not options.paper and options.adaptation is None:
        options = replace(options, adaptation=0)
    as_planned = options
    if options.operator == "flash" or (signal.graded and options.operator == "auto"):
        # The texture is Flash's one local part, which a table cannot hold.
        params = {"texture": 0, **(options.params or {})}
        as_planned = replace(options, operator="flash", params=params)
    look = Look(as_planned, style_of(signal))
    if look.passes_through:
        return look, None
    picture = pictures.from_array(np.moveaxis(light[:3], 0, -1))
    scene = look.meter(signal).read(picture, light, None)
    with runtime.session(runtime.resolve(options.backend)):  # Some plans run kernels.
        plan = look.plan(scene).plan
    is_local = plan.maps.size or plan.table.size
    if is_local and options.operator == "flash":
        raise UsageError("texture depends on a pixel's surroundings, which a table cannot see")
    if is_local:
        name = "the default for this input" if options.operator == "auto" else options.operator
        raise UsageError(
            f"{name} is a local operator: a pixel's result depends on its surroundings, "
            "which a table cannot see. Use --operator flash"
        )
    if fixed and options.adaptation != 0:
        raise UsageError("a curve that adapts needs light to adapt to: give --from CLIP")
    return look, scene


def table(options: MapperOptions, size: int, clip: Source | None) -> tuple[Signal, NDArray[Any]]:
    """Returns the input signal, and the table as size³ × RGB in 0..1. Red changes fastest."""
    signal, light = _measure(clip, options) if clip else _unmeasured(options)
    look, scene = _look(options, signal, light, clip is not None)
    steps = np.linspace(0, 1, size)
    if (curve := logs.LOG_CURVES.get(signal.transfer)) and curve.on_codes:
        other = "full" if signal.range == "limited" else "limited"
        log.info(
            "the table is for footage in %s range; --input-range %s gives the other",
            signal.range,
            other,
        )
        if signal.range == "limited":  # Players stretch that to 0..1 before they apply a table.
            steps = logs.LIMITED_BLACK + steps * logs.LIMITED_SPAN
    lattice = np.stack(np.meshgrid(steps, steps, steps, indexing="ij")[::-1], axis=-1)
    overrides = Overrides(signal.transfer, signal.primaries)
    given = Input.of_array(lattice.reshape(size, size * size, 3), overrides)
    result = pictures.new_array(size * size, size, 16)
    # A conversion's own kernels fill the table, so that the two cannot differ.
    Pipeline(options).map_as(given, look, scene, pictures.from_array(result))
    return signal, result.reshape(-1, 3) / 65535


def cube(signal: Signal, values: NDArray[Any]) -> bytes:
    head = (
        f'TITLE "rtmap: {signal.transfer}, {signal.primaries} to BT.709"\n'
        f"LUT_3D_SIZE {round(len(values) ** (1 / 3))}\n"
    )
    return (head + "".join(f"{r:.5f} {g:.5f} {b:.5f}\n" for r, g, b in values.tolist())).encode()
