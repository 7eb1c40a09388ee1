import contextlib
from argparse import Namespace

from ..look import MapperOptions
from ..media.options import OutputOptions
from . import flags
from .flags import Parser
from .inspection import check_picture, open_input, print_report

SUMMARY = "put all operators side by side, with scores"


def add_arguments(parser: Parser) -> None:
    parser.add_argument("input", help="a still, or a video: its first frame, or the one at --start")
    parser.add_argument("sheet", help="a .png, .jpg or .tif to write")
    parser.add_argument("--json", action="store_true", help="print the scores for programs")
    flags.add(parser, OutputOptions, "overwrite")
    flags.add_look(parser, one_operator=False)
    flags.add_input(parser)


def run(options: Namespace) -> None:
    from .. import compare
    from ..media.sinks.still_sink import save_picture

    check_picture(options.sheet, options)
    with contextlib.closing(open_input(options)) as source:
        sheet, rows = compare.compare(source, MapperOptions.checked(vars(options)))
    save_picture(options.sheet, sheet, options.overwrite)
    print_report(
        options, rows, "\n".join(f"{row['operator']:12}{compare.figures(row)}" for row in rows)
    )
