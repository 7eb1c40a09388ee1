from argparse import Namespace

from ..look import MapperOptions
from ..media.options import OutputOptions
from ..reporting import progress
from . import flags
from .flags import Parser
from .inspection import check_picture, open_input, print_report

SUMMARY = "say what a source is, what is assumed, and how bright it is"


def add_arguments(parser: Parser) -> None:
    parser.add_argument("input")
    parser.add_argument("--json", action="store_true", help="for programs")
    parser.add_argument(
        "--plot", metavar="FILE", help="measure every frame, and draw the light and the cuts"
    )
    flags.add(parser, MapperOptions, "smoothing")
    flags.add(parser, OutputOptions, "overwrite")
    flags.add_input(parser)


def run(options: Namespace) -> None:
    from ..media.sinks.still_sink import save_picture
    from ..probe import plot
    from ..probe import report as probe

    if options.plot:
        check_picture(options.plot, options)
    look, source = MapperOptions.checked(vars(options)), open_input(options)
    report = probe.describe(source, look.overrides)
    graded = report["transfer"] not in ("sdr", "linear")
    with progress.shown("auto", options.messages, options.quiet or not options.plot) as bar:
        moments = []
        for moment in probe.measure(source, look, every_frame=bool(options.plot)):
            moments.append(moment)
            if bar:
                bar(len(moments), report["frames"])
    report["light"] = probe.summarise(moments, graded)
    if options.plot:
        report["cuts"] = probe.cuts(moments)
        save_picture(options.plot, plot.plot(moments, graded), options.overwrite)
    print_report(options, report, probe.as_text(report))
