from argparse import Namespace
from pathlib import Path

from ..look import MapperOptions
from ..media.options import OutputOptions
from ..reporting import progress
from . import flags
from .flags import Parser

SUMMARY = "render an HDR scene and convert it"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "folder", nargs="?", help="where to write (default: a new rtmap-demo folder)"
    )
    flags.add(parser, OutputOptions, "overwrite")
    flags.add_look(parser)


def run(options: Namespace) -> None:
    from ..demo.showcase import demo

    look = MapperOptions.checked(vars(options))
    with progress.shown("auto", options.messages, options.quiet) as bar:
        demo(options.folder and Path(options.folder), look, options.overwrite, bar)
