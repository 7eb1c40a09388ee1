import contextlib
from argparse import Namespace

from ..errors import UsageError
from ..look import MapperOptions
from ..media.options import OutputOptions
from . import flags
from .flags import Parser
from .inspection import open_input

SUMMARY = "write the look as a 3D table, for OBS, Resolve, monitors and FFmpeg"

_SIZES = range(2, 130)


def add_arguments(parser: Parser) -> None:
    parser.add_argument("output", help="a .cube file to write")
    parser.add_argument(
        "--from", dest="input", metavar="CLIP", help="fit the curve to a clip; else it is fixed"
    )
    parser.add_argument(
        "--size", type=int, default=33, metavar="POINTS", help="on each side (default 33)"
    )
    flags.add(parser, OutputOptions, "overwrite")
    flags.add_look(parser, over_time=False)
    parser.epilog = "Only flash fits a table. Its parameters for --set are a and leap."
    flags.add_input(parser, live=False)


def run(options: Namespace) -> None:
    from .. import lut
    from ..media.sinks import atomic

    if options.operator == "auto" and (options.params or options.paper):
        options.operator = "flash"  # No other operator fits a table.
    look = MapperOptions.checked(vars(options))
    if not options.output.lower().endswith(".cube"):
        raise UsageError(f"{options.output} must end in .cube")
    if options.size not in _SIZES:
        raise UsageError(f"size must be from {_SIZES[0]} to {_SIZES[-1]}, not {options.size}")
    atomic.check_target(options.output, options.overwrite, *filter(None, [options.input]))
    with contextlib.ExitStack() as stack:
        clip = None
        if options.input is not None:
            clip = stack.enter_context(contextlib.closing(open_input(options)))
        data = lut.cube(*lut.table(look, options.size, clip))
    atomic.write_bytes(options.output, data, options.overwrite)
