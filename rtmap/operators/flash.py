"""Flash (Banić and Lončarić, 2018) has one curve for the whole picture, set by its key."""

from . import leap, naka_rushton
from .base import Operator
from .parameters import Parameter, number

OPERATOR = Operator(
    "flash",
    "one curve, which keeps the texture of highlights",
    (
        Parameter("a", number(0.01, 1000), "10", "the curve's midpoint, in keys; more is darker"),
        Parameter("texture", number(0, 2), "1.1", "contrast given back to graded highlights"),
        leap.parameter(paper="on"),
    ),
    lambda scene, settings: naka_rushton.global_plan(scene, settings["a"], settings["texture"]),
    samples=0.3,
)
