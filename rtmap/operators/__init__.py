"""Lists the tone-mapping operators by name."""

from . import badger, dawn, flash, hdrace, mstm, spiral, storm
from .base import Operator

OPERATORS: dict[str, Operator] = {
    module.OPERATOR.name: module.OPERATOR
    for module in (flash, storm, dawn, hdrace, badger, mstm, spiral)
}
