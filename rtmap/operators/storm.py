"""Storm (Banić and Lončarić, 2018) averages Flash's gain over local keys at several scales."""

from ..scene import Scene
from . import leap, naka_rushton
from .base import Operator, Plan
from .parameters import Parameter, Settings, number

_WINDOWS = ("1", "4", "16")


def _plan(scene: Scene, settings: Settings) -> Plan:
    a, windows, *gains = (settings[name] for name in ("a", "windows", "detail", "contrast"))
    return naka_rushton.local_plan(scene, a, windows, *gains, usual_count=len(_WINDOWS))


OPERATOR = Operator(
    "storm",
    "local keys at several scales; opens shadows and holds windows",
    (
        Parameter("a", number(0.01, 1000), "10", "the curve's midpoint, in keys", paper="20"),
        naka_rushton.windows(",".join(_WINDOWS)),
        Parameter("detail", number(0, 2), "0", "extra contrast in fine texture"),
        Parameter("contrast", number(1, 3), "1", "the most that a flat scene's contrast is raised"),
        leap.parameter(paper="on"),
    ),
    _plan,
    samples=0.45,
)
