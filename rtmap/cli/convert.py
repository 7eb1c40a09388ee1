from argparse import Namespace

from ..jobs.options import OPTIONS, ClusterOptions
from ..media.options import OutputOptions
from . import console, flags
from .flags import Parser

SUMMARY = "convert HDR video, stills or streams to SDR"


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "input", help='a file, folder, sequence (in%%04d.exr), URL, camera, or "-" for a pipe'
    )
    parser.add_argument(
        "output", help='a file, folder, sequence (out%%04d.png), URL, or "-" for a pipe'
    )
    flags.add_look(parser, ahead=True)
    flags.add(parser.add_argument_group("output"), OutputOptions)
    flags.add_input(parser)
    flags.add(parser.add_argument_group("cluster"), ClusterOptions)
    console.add_progress(parser)


def run(options: Namespace) -> int:
    from ..jobs.conversion import convert

    keywords = {name: getattr(options, name) for name in OPTIONS}
    with console.data_pipe(options.output) as output, console.progress_of(options) as progress:
        return convert(options.input, output, progress=progress, **keywords)
