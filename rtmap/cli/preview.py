from argparse import Namespace

from ..errors import UsageError
from ..look import MapperOptions
from ..media.options import InputOptions, OutputOptions
from ..preview.controls import help_lines
from . import console, flags
from .flags import Parser

SUMMARY = "watch a source live, in a window or a browser"
_FOR_RECORDING = {name: one for name, one in OutputOptions.options().items() if name != "size"}


def add_arguments(parser: Parser) -> None:
    parser.add_argument(
        "input", metavar="source", help='a file, URL, camera (0, or its name), or "-" for a pipe'
    )
    parser.add_argument("--loop", action="store_true", help="play a file over and over")
    parser.add_argument(
        "--http", metavar="[HOST:]PORT", help="serve a web page, on 127.0.0.1 unless HOST is given"
    )
    flags.add(parser, OutputOptions, "size")
    recording = parser.add_argument_group("recording")
    recording.add_argument(
        "--record", metavar="OUTPUT", help="also write what is shown, to any output of convert"
    )
    flags.add(recording, OutputOptions, *_FOR_RECORDING)
    console.add_progress(parser)
    flags.add_look(parser)
    flags.add_input(parser)
    parser.epilog = "keys:\n  " + "\n  ".join(help_lines()) + f"\n\n{parser.epilog}"


def _check(options: Namespace) -> None:
    if options.record is None:
        for one in _FOR_RECORDING.values():
            if getattr(options, one.keyword) != one.default:
                raise UsageError(f"{one.flags[-1]} needs --record")
    elif options.loop:
        raise UsageError("--loop cannot be used with --record")


def run(options: Namespace) -> int:
    from ..preview.preview import preview

    _check(options)
    look = MapperOptions.checked(vars(options))
    reading = InputOptions.checked(vars(options))
    writing = OutputOptions.checked(vars(options))
    with console.data_pipe(options.record or "") as output, console.progress_of(options) as shown:
        return preview(
            options.input, reading, look, writing, loop=options.loop, http=options.http,
            record=options.record and output, progress=shown,
        )  # fmt: skip
