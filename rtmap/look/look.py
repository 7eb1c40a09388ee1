"""Plans a frame: the operator's tone, then exposure, adaptation, the peak and the shoulder."""

import math
from typing import Any, NamedTuple

from ..colour.signal import Signal
from ..colour.transfer import SDR_GAMMA
from ..operators import OPERATORS, leap
from ..operators.base import PAPER_GAMMA, Plan
from ..operators.parameters import settle
from ..pixels.finish import Divisor, Finish, FinishSteps, Shade, expose, shoulder
from ..pixels.maths import Values
from ..pixels.pack import Display
from ..scene import Scene
from ..scene.meter import Meter
from . import fit
from .options import MapperOptions
from .styles import LOG, SDR, Style

_ANCHOR, _FIXED_GAIN, _FIXED_KNEE = 1.5, 1.654, 0.5
"""Without adaptation, light that is not graded has its shadows multiplied by 1 / _ANCHOR. Its
curve has this gain, and a shoulder from this tone."""
_REACH_DOWN, _REACH_UP = -1.0, 1.5
"""Partial adaptation follows the key only within these stops of the anchor, over (1 − adaptation).
That keeps a night scene dark and a fade going down."""
_LEAST_GAIN = 0.9
"""With less gain, the shoulder would have to bend upwards too sharply to end at white."""
_USUAL_KEYS = 10.0
"""An operator's midpoint of this many keys leaves graded video's exposure alone."""
_PLAIN = FinishSteps(plain=True)
_UNCHANGED = Plan(lambda pixel, _: Shade(pixel.value), ())


class Rendering(NamedTuple):
    """Holds all that the full-size pass needs to know of the look, for one frame."""

    plan: Plan
    finish: Finish
    stages: FinishSteps
    display: Display


def _split(gain: float, folds: bool) -> tuple[float, float]:
    """Gives the plain gain and the exposure that make up a gain. Dimming keeps white."""
    return (max(gain, _LEAST_GAIN), 1.0) if folds else (max(gain, 1.0), min(gain, 1.0))


class Look:
    """Completes the user's options for one kind of source."""

    def __init__(self, options: MapperOptions, style: Style) -> None:
        self._options, self._style = options, style
        auto = options.operator == "auto"
        self._operator = operator = OPERATORS[style.operator if auto else options.operator]
        given = style.settings if auto else options.params or {}
        self._settings = settle(operator.name, operator.parameters, given, options.paper)
        self._adaptation = style.adaptation if options.adaptation is None else options.adaptation
        self._exposure = 2**options.exposure
        self.passes_through = auto and style is SDR and options.adaptation is None
        every_pixel = options.paper or operator.needs_every_pixel(self._settings)
        self.samples = None if every_pixel else round(style.thumbnail_samples * operator.samples)
        self.cautious = operator.cautious
        self.unchanged = Rendering(_UNCHANGED, Finish(self._exposure), _PLAIN, Display(SDR_GAMMA))

    def __str__(self) -> str:
        if self.passes_through:
            return "none, since SDR passes through"
        why = " (auto, for this kind of source)" * (self._options.operator == "auto")
        times = {"adaptation": self._adaptation, "smoothing": self._options.smoothing_seconds}
        values = ", ".join(f"{name} {value}" for name, value in (self._settings | times).items())
        return f"{self._operator.name}{why}; {values}"

    def meter(self, signal: Signal) -> Meter:
        seconds, coarse = self._options.smoothing_seconds, self.samples is not None
        return Meter(signal, seconds, self._options.paper, coarse, fit.fit, fit.SLACK)

    def plan(self, scene: Scene) -> Rendering:
        plan, level = self._operator.plan(scene, self._settings), self._settings["leap"]
        if scene.percentiles:
            return self._graded(scene, plan, level)
        level = leap.LEVEL if level == leap.AUTO else level
        if not scene.paper:
            return self._ungraded(scene, plan, level)
        gamma = 1.0 if plan.display_coded else PAPER_GAMMA
        gain = leap.published_gain(scene, plan, level, gamma) if level else 1.0
        finish = Finish(self._exposure ** (gamma / PAPER_GAMMA) * gain)
        return Rendering(plan, finish, _PLAIN, Display(gamma))

    def _grade(
        self, scene: Scene, adaptation: float, exposure: float = 1, blended: bool = False
    ) -> fit.Grade:
        """Gives the curve and the shoulder, for light in the input's unit."""
        if self._style is LOG:
            return fit.for_log(scene.smoothed_log_key, adaptation, exposure)
        curve = fit.Curve(*scene.curve)
        if blended:  # The operator's own tone raises a night scene already.
            curve = curve._replace(dimming=max(curve.dimming, 0))
        return fit.for_graded(curve, scene.smoothed_log_key, adaptation, exposure)

    def _graded(self, scene: Scene, plan: Plan, level: Any) -> Rendering:
        """Flash, Storm and Dawn vary the fitted curve. Any other tone is blended with it."""
        key, display = 2**scene.smoothed_log_key, self._style.display
        own = fit.own_share(self._adaptation)
        if plan.fold and level in (leap.AUTO, None):
            exposure = self._exposure * (_USUAL_KEYS / plan.fold.midpoint) ** own
            curve, knee, heat = self._grade(scene, self._adaptation, exposure)
            texture = 0 if self._style is LOG else fit.following(self._adaptation)
            plan = plan.fold.onto(curve.scaled(1 / key), own, texture)
            return Rendering(
                plan, Finish(1.0, knee, heat=heat * key), FinishSteps(graded=True), display
            )
        curve, knee, heat = self._grade(
            scene, min(self._adaptation, fit.FITTED_ADAPTATION), blended=True
        )
        lift = 1.0
        if level == leap.AUTO:
            least = self._grade(scene, self._adaptation).curve.scaled(2**-scene.log_key)
            lift = self._lift(scene, plan, leap.LEVEL, knee, least) ** own
        elif level:
            lift = self._lift(scene, plan, level, knee) ** own
        gain, dimming = _split(lift, folds=False)
        finish = Finish(gain, knee, curve.scaled(1 / key), own, dimming * self._exposure)
        stages = FinishSteps(anchor=True, graded=True)
        return Rendering(plan, finish._replace(heat=heat * key), stages, display)

    def _ungraded(self, scene: Scene, plan: Plan, level: float | None) -> Rendering:
        """Blends the operator's own brightness, or Leap's, with a fixed curve by the adaptation."""
        key, fold, own, style = 2**scene.smoothed_log_key, plan.fold, self._adaptation, self._style
        gain = _FIXED_GAIN ** (1 - own)
        lift = self._lift(scene, plan, level, _FIXED_KNEE, folds=bool(fold)) if level else 1.0
        if fold:
            plan = fold.into(self._midpoint(scene, fold.midpoint, own) * gain / key, own)
        gain, dimming = _split(gain * lift**own, bool(fold))
        anchor = Divisor(0.0, _FIXED_GAIN * _ANCHOR / key, 1.0)
        ceiling = (style.ceiling or 1) * key * self._exposure
        finish = Finish(gain, _FIXED_KNEE, anchor, own, dimming * self._exposure, ceiling)
        stages = FinishSteps(anchor=not fold, ceiling=style.ceiling is not None)
        return Rendering(plan, finish, stages, style.display)

    def _lift(
        self,
        scene: Scene,
        plan: Plan,
        level: float,
        knee: float,
        least: Divisor | None = None,
        folds: bool = False,
    ) -> float:
        """Gives Leap's gain."""

        def shown(tone: Values, gain: float) -> Values:
            gain, dimming = _split(gain, folds)
            return shoulder(expose(tone, dimming), gain, knee)[0]

        return leap.soft_gain(scene, plan, level, self._style.display.gamma, shown, least)

    def _midpoint(self, scene: Scene, keys: float, own: float) -> float:
        """Draws a midpoint in keys towards the anchor, and exposes it, in the input's unit."""
        stops, rest = scene.smoothed_log_key + math.log2(keys / _ANCHOR), 1 - own
        if rest:
            stops = min(max(stops, _REACH_DOWN / rest), _REACH_UP / rest)
        return _ANCHOR * 2 ** (stops * own) / self._exposure
