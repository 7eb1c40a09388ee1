"""The look: which operator serves a kind of source, and how its result is finished."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .colour.signal import Signal
from .colour.transfer import SDR_GAMMA
from .errors import UsageError
from .kernels.finish import Finish, Stages, expose, shoulder
from .kernels.maths import Values
from .kernels.pack import Display
from .operators import OPERATORS, leap, naka_rushton
from .operators.base import PAPER_GAMMA, Operator, Plan, Scene
from .operators.parameters import Settings, check, number, settle

DEFAULT_SMOOTHING_SECONDS = 0.8
FIXED_GAIN = 1.5
"""The fixed curve is FIXED_GAIN · V / (V + ANCHOR), then the shoulder."""
_LEAST_GAIN = 0.8
"""Under this, the shoulder would have to bend upwards too sharply to end at white."""


class Style(NamedTuple):
    """The defaults for one kind of source."""

    operator: str
    """What `auto` runs."""
    settings: Settings
    adaptation: float
    display: Display
    samples: int
    """In the thumbnail."""
    ceiling: float | None = None
    """The most that light may be multiplied by."""


GRADED = Style("flash", {}, 0.4, Display(SDR_GAMMA, 2e-4), 32_400)
RADIANCE = Style(
    "storm",
    {"windows": "1,4", "detail": 0.6, "leap": 115},
    1.0,
    Display(PAPER_GAMMA, 1e-6),
    130_000,
)
SDR = Style("storm", {"windows": "1,4"}, 1.0, Display(SDR_GAMMA, 1e-6), 32_400, ceiling=12.0)


def style_of(signal: Signal) -> Style:
    return GRADED if signal.graded else SDR if signal.transfer == "sdr" else RADIANCE


@dataclass(frozen=True)
class Choices:
    """What the user asked for. None leaves a value to the kind of source."""

    operator: str
    params: Settings
    paper: bool
    exposure_stops: float
    adaptation: float | None
    smoothing_seconds: float

    @classmethod
    def checked(
        cls,
        operator: str,
        params: Settings | None,
        paper: bool,
        exposure: Any,
        adaptation: Any,
        smoothing: Any,
    ) -> "Choices":
        params = dict(params or {})
        names = ", ".join(OPERATORS)
        if operator in OPERATORS:
            settle(operator, OPERATORS[operator].parameters, params, paper)
        elif operator != "auto":
            raise UsageError(f"unknown operator {operator!r}: choose auto, {names}")
        elif paper or params:
            raise UsageError(f"{'paper' if paper else 'a parameter'} needs an operator: {names}")
        if adaptation is not None:
            adaptation = check("adaptation", number(0, 1), adaptation)
        if smoothing is None:
            smoothing = 0 if paper else DEFAULT_SMOOTHING_SECONDS
        smoothing = check("smoothing", number(0, 3600), smoothing)
        if paper and (adaptation not in (None, 1) or smoothing):
            raise UsageError(
                "paper adapts fully to each frame: it takes no adaptation or smoothing"
            )
        exposure = check("exposure", number(-16, 16), exposure)
        return cls(operator, params, bool(paper), exposure, adaptation, smoothing)


class Look:
    """The user's choices, completed for one kind of source."""

    def __init__(self, choices: Choices, style: Style) -> None:
        self.choices, self.style = choices, style
        auto = choices.operator == "auto"
        self.operator: Operator = OPERATORS[style.operator if auto else choices.operator]
        given = style.settings if auto else choices.params
        self.settings = settle(self.operator.name, self.operator.parameters, given, choices.paper)
        self.adaptation = style.adaptation if choices.adaptation is None else choices.adaptation
        self.passes_through = auto and style is SDR and choices.adaptation is None
        every_pixel = choices.paper or self.operator.needs_every_pixel(self.settings)
        self.samples = None if every_pixel else round(style.samples * self.operator.samples)
        self.stages = Stages(plain=True)
        if not (choices.paper or self.passes_through):
            self.stages = Stages(False, not self.operator.anchors_itself, style.ceiling is not None)
        self._leap = self.settings["leap"]
        if self._leap == leap.AUTO:
            # Those that anchor themselves are already at the right level for graded video.
            self._leap = None if style is GRADED and self.operator.anchors_itself else leap.LEVEL

    def display(self, plan: Plan) -> Display:
        if self.choices.paper:
            return Display(1.0 if plan.display_coded else PAPER_GAMMA)
        return Display(SDR_GAMMA) if self.passes_through else self.style.display

    def finish(self, scene: Scene, plan: Plan) -> Finish:
        exposure, gamma = 2**self.choices.exposure_stops, self.display(plan).gamma
        if scene.paper:
            gain = leap.published_gain(scene, plan, self._leap, gamma) if self._leap else 1.0
            return Finish(exposure ** (gamma / PAPER_GAMMA) * gain)
        gain = FIXED_GAIN if self.operator.anchors_itself else 1.0
        if self._leap:
            if self.stages.anchor or not scene.exposure_stops:
                unexposed = plan
            else:  # Leap would undo an exposure that is already in the plan.
                unexposed = self.operator.plan(replace(scene, exposure_stops=0.0), self.settings)
            gain = leap.soft_gain(scene, unexposed, self._leap, gamma, self._curve)
        gain, dimming = self._split(FIXED_GAIN * (gain / FIXED_GAIN) ** self.adaptation)
        key = 2**scene.smoothed_log_key
        ceiling = (self.style.ceiling or 1) * key * exposure
        return Finish(gain, naka_rushton.ANCHOR / key, self.adaptation, dimming * exposure, ceiling)

    def _split(self, gain: float) -> tuple[float, float]:
        """The plain gain and the exposure that make up a gain. Dimming leaves white at white."""
        if self.stages.anchor:
            return max(gain, 1.0), min(gain, 1.0)
        return max(gain, _LEAST_GAIN), 1.0

    def _curve(self, tone: Values, gain: float) -> Values:
        gain, dimming = self._split(gain)
        return shoulder(expose(tone, dimming), gain)[0]
