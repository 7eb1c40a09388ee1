"""Plans a frame: the operator's tone, then exposure, adaptation, the peak and the shoulder."""

import math
from typing import NamedTuple

from ..colour.signal import Signal
from ..colour.transfer import SDR_GAMMA
from ..operators import OPERATORS, leap
from ..operators.base import PAPER_GAMMA, Plan
from ..operators.parameters import settle
from ..pixels.finish import Finish, Shade, Stages, expose, shoulder
from ..pixels.maths import Values
from ..pixels.pack import Display
from ..scene import Scene
from ..scene.meter import Meter
from ..scene.spread import FEW_SAMPLES, FINE_SAMPLES
from ..scene.temporal import Smoother
from .choices import GRADED, LOG, SDR, Choices, Style
from .fit import Curve, display_for, fit, following, own_share

_ANCHOR = 1.5
_FIXED = Curve(1.654 * _ANCHOR, 1.654, 0.5)
"""What light that is not graded gets without adaptation: its shadows at 1 / _ANCHOR."""
_REACH_DOWN, _REACH_UP = -1.0, 1.5
"""Its partial adaptation ignores keys more stops from the anchor's than this over (1 − adaptation).
That keeps a night scene dark and a fade going down."""
_LEAST_GAIN = 0.9
"""Under this, the shoulder would have to bend upwards too sharply to end at white."""
_USUAL_KEYS = 10.0
"""An operator's midpoint that leaves graded video's exposure alone."""
_PLAIN = Stages(plain=True)
_FITTED = Stages(pure=True)
"""Graded colours were chosen: a lit sign keeps its own."""
_UNCHANGED = Plan(lambda pixel, _: Shade(pixel.value), ())


class Rendering(NamedTuple):
    """All that the full-size pass needs to know of the look, for one frame."""

    plan: Plan
    finish: Finish
    stages: Stages
    display: Display


class Look:
    """The user's choices, completed for one kind of source."""

    def __init__(self, choices: Choices, style: Style) -> None:
        self._choices, self._style = choices, style
        auto = choices.operator == "auto"
        self._operator = operator = OPERATORS[style.operator if auto else choices.operator]
        given = style.settings if auto else choices.params
        self._settings = settle(operator.name, operator.parameters, given, choices.paper)
        self._adaptation = style.adaptation if choices.adaptation is None else choices.adaptation
        self._exposure = 2**choices.exposure_stops
        self.passes_through = auto and style is SDR and choices.adaptation is None
        every_pixel = choices.paper or operator.needs_every_pixel(self._settings)
        self.samples = None if every_pixel else round(style.samples * operator.samples)
        self.cautious = operator.cautious
        self.unchanged = Rendering(_UNCHANGED, Finish(self._exposure), _PLAIN, Display(SDR_GAMMA))

    def meter(self, signal: Signal) -> Meter:
        smoother = Smoother(self._choices.smoothing_seconds)
        samples = FINE_SAMPLES if self._operator.folds else FEW_SAMPLES
        return Meter(signal, smoother, self._choices.paper, self.samples is not None, samples)

    def plan(self, scene: Scene) -> Rendering:
        plan, level = self._operator.plan(scene, self._settings), self._settings["leap"]
        if level == leap.AUTO:  # In graded video, a folded midpoint sets the level.
            level = None if plan.fold and self._style in (GRADED, LOG) else leap.LEVEL
        if scene.paper:
            gamma = 1.0 if plan.display_coded else PAPER_GAMMA
            gain = leap.published_gain(scene, plan, level, gamma) if level else 1.0
            finish = Finish(self._exposure ** (gamma / PAPER_GAMMA) * gain)
            return Rendering(plan, finish, _PLAIN, Display(gamma))
        style, key, fold = self._style, 2**scene.smoothed_log_key, plan.fold
        own, anchor, display = self._adaptation, _FIXED, style.display
        if scene.spread:
            own = own_share(self._adaptation)
            bias = (_USUAL_KEYS / fold.midpoint) ** own if fold else 1
            curve = fit(scene.spread, self._adaptation, self._exposure * bias, style.dimming_stops)
            display = display_for(display, curve)
            if fold and not level:
                plan = fold.into(curve.midpoint / key, own, following(self._adaptation))
                return Rendering(plan, Finish(curve.gain, curve.knee), _FITTED, display)
            anchor = fit(scene.spread, 0, 1, style.dimming_stops)
        plan, finish = self._levelled(scene, plan, level, anchor, own)
        finish = finish._replace(ceiling=(style.ceiling or 1) * key * self._exposure)
        stages = Stages(anchor=not fold, ceiling=style.ceiling is not None)
        return Rendering(plan, finish, stages, display)

    def _levelled(
        self, scene: Scene, plan: Plan, level: float | None, anchor: Curve, own: float
    ) -> tuple[Plan, Finish]:
        """The operator's own brightness, or Leap's, blended with the anchor's by its share."""
        key, fold, knee = 2**scene.smoothed_log_key, plan.fold, anchor.knee

        def split(gain: float) -> tuple[float, float]:
            """The plain gain and the exposure that make up a gain. Dimming keeps white."""
            return (max(gain, _LEAST_GAIN), 1.0) if fold else (max(gain, 1.0), min(gain, 1.0))

        def shown(tone: Values, gain: float) -> Values:
            gain, dimming = split(gain)
            return shoulder(expose(tone, dimming), gain, knee)[0]

        gain, lift = anchor.gain ** (1 - own), 1.0
        if level:
            lift = leap.soft_gain(scene, plan, level, self._style.display.gamma, shown)
        if fold:
            plan = fold.into(self._midpoint(scene, fold.midpoint, own) * gain / key, own, 0)
        gain, dimming = split(gain * lift**own)
        exposure = dimming * self._exposure
        return plan, Finish(gain, knee, anchor.midpoint / key, own, exposure)

    def _midpoint(self, scene: Scene, keys: float, own: float) -> float:
        """So many keys, drawn towards the anchor and exposed, in the input's unit."""
        stops, rest = scene.smoothed_log_key + math.log2(keys / _ANCHOR), 1 - own
        if rest:
            stops = min(max(stops, _REACH_DOWN / rest), _REACH_UP / rest)
        return _ANCHOR * 2 ** (stops * own) / self._exposure
