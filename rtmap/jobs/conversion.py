"""`convert`: checks its arguments, and hands the work to a job, a batch or a cluster."""

import contextlib
import inspect
import os
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from ..look import MapperOptions
from ..media.address import Name, input_address, output_address
from ..media.options import InputOptions, OutputOptions
from ..options import wrong
from ..reporting.messages import Messages
from ..reporting.progress import STYLES, Progress, for_a_call
from . import batch, verbose
from .job import Job
from .options import DEFAULT_CHUNK_SECONDS, KEYWORDS, OPTIONS, ClusterOptions, LogOptions

if TYPE_CHECKING:
    from .keywords import Keywords


def _name(argument: str, value: Any) -> Name:
    if isinstance(value, os.PathLike):
        return Path(os.fsdecode(value))
    if not isinstance(value, str):
        raise wrong(argument, 'a path, a URL, or "-" for a pipe', value)
    return str(value)


def convert(
    input: Name,
    output: Name,
    operator: str = "auto",
    backend: str = "auto",
    *,
    progress: Progress | str | None = None,
    **options: "Unpack[Keywords]",
) -> int:
    """Converts a video, still, numbered sequence, URL, camera, pipe ("-") or folder to SDR.

    The arguments are those of `ToneMapper` and the flags of ``rtmap convert``; `overwrite` is
    ``-y``. `progress` is called with the frames done, and the frames expected or None; or it
    is a style of ``--progress``. Returns the number of frames written.

    Raises:
        UsageError: An argument is not valid.
        RtmapError: The conversion failed. If the input was damaged, what could be decoded has
            been written, and the message says where.
    """
    if unknown := options.keys() - OPTIONS.keys():
        raise TypeError(f"convert() got an unexpected keyword argument {min(unknown)!r}")
    input, output = _name("input", input), _name("output", output)
    if not (progress is None or callable(progress) or str(progress) in STYLES):
        raise wrong("progress", f"a function or one of {', '.join(STYLES)}", progress)
    look = MapperOptions.checked({"operator": operator, "backend": backend, **options})
    reading, writing = InputOptions.checked(options), OutputOptions.checked(options)
    cluster = ClusterOptions.checked(options)
    with contextlib.ExitStack() as stack:
        messages = Messages(as_json=progress == "json")
        if LogOptions.checked(options).verbose:
            log = verbose.shown(messages, (input, output), reading.settings)
            messages = stack.enter_context(log)
        if progress is not None and not callable(progress):
            progress = stack.enter_context(for_a_call(progress, messages))
        run: batch.Runner = Job.run
        if cluster.cluster is not None:
            from .cluster.scheduling import Cluster

            chunk_seconds = cluster.chunk or Fraction(DEFAULT_CHUNK_SECONDS)
            run = stack.enter_context(Cluster(cluster.cluster, chunk_seconds)).run
        if os.path.isdir(input) and input != "-":
            tree = batch.Batch(Path(input), output, reading, writing, look)
            return tree.run(run, progress)
        origin = input_address(input, reading.format)
        target = output_address(output, writing.format)
        return run(Job(origin, target, reading, writing, look), progress)


def _spell_out_options(function: Any) -> None:
    """Lists each option in the signature in place of `**options`, for `help` and `inspect`."""
    signature = inspect.signature(function)
    *first, progress, _ = signature.parameters.values()
    function.__signature__ = signature.replace(parameters=[*first, *KEYWORDS, progress])
    del function.__annotations__["options"]
    function.__annotations__ |= {keyword.name: keyword.annotation for keyword in KEYWORDS}


_spell_out_options(convert)
