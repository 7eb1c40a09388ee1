from argparse import Namespace

from ..errors import UsageError
from ..look import MapperOptions
from ..media.options import parse_size
from ..preview.controls import OPERATOR_NAMES
from . import flags
from .flags import Parser
from .inspection import print_report

SUMMARY = "time the operators beside FFmpeg"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "--operator",
        choices=OPERATOR_NAMES,
        action="append",
        help="time only this one; may be repeated",
    )
    flags.add(parser, MapperOptions, "backend")
    parser.add_argument(
        "--size", default="1920x1080", metavar="WxH", help="of the frames (default 1920x1080)"
    )
    parser.add_argument(
        "--transfer", choices=("pq", "hlg"), default="pq", help="of the frames (default pq)"
    )
    parser.add_argument(
        "--frames", type=int, default=40, help="in each of seven rounds (default 40)"
    )
    parser.add_argument(
        "--quick", action="store_true", help="leave out the growth with size and threads"
    )
    parser.add_argument("--no-peers", action="store_true", help="leave out FFmpeg")
    parser.add_argument("--json", action="store_true", help="for programs")


def run(options: Namespace) -> None:
    from ..bench import timing

    size = parse_size("size", options.size)
    if size is None or size[0] % 2 or size[1] % 2 or options.frames < 1:
        raise UsageError("the size must have even sides, and there must be at least one frame")
    operators = options.operator or OPERATOR_NAMES
    report = timing.measure(
        operators, options.backend, size, options.transfer, options.frames, not options.no_peers
    )
    if not options.quick:
        report["growth"] = timing.growth(
            operators[0], options.backend, options.transfer, options.frames
        )
    print_report(options, report, timing.as_text(report))
