"""Converts every HDR file in a tree of folders, into a tree of the same shape."""

import contextlib
import logging
import os
import time
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from ..errors import RtmapError, UsageError
from ..frames.decode import Input
from ..look import MapperOptions
from ..media.address import Name, failure, input_address, output_address
from ..media.options import InputOptions, OutputOptions
from ..media.sinks import atomic, lock_file
from ..media.sinks.encoders import VideoEncoding, suffix_for
from ..media.sources import stills
from ..media.sources.inputs import open_source
from ..reporting.progress import Progress, Shares
from . import survey
from .job import Job
from .notes import FileNameFilter
from .survey import STILLS
from .worker_process import WorkerProcess

log = logging.getLogger("rtmap")

Runner = Callable[[Job, Progress | None], int]

SIDE_BY_SIDE = 16
"""A cluster gets so many files at once, so that short ones keep it busy."""

_SDR = "SDR and left alone"
_OUTCOMES = ("converted", "done before", _SDR, "failed")


def _folded(path: Path) -> str:
    """Normalises a name, since many file systems ignore case and how an accent is spelled."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def output_names(inputs: list[Path], video_suffix: str) -> dict[Path, Path]:
    """Names each output: a.mov becomes a.mp4, or a.mov.mp4 if two inputs would share a name."""
    names, taken = {}, set[str]()
    for companion in (False, True):
        suffixes = {
            path: ".png" if path.suffix.lower() in STILLS else video_suffix
            for path in inputs
            if (path.suffix.lower() in survey.COMPANION_STILLS) == companion
        }
        uses = Counter(taken)
        uses.update(_folded(path.with_suffix(suffix)) for path, suffix in suffixes.items())
        taken |= {name for name, count in uses.items() if count == 1}
        for path, suffix in suffixes.items():
            name, number = path.with_suffix(suffix), 1
            if uses[_folded(name)] > 1:
                name = path.with_name(path.name + suffix)
                while _folded(name) in taken:
                    number += 1
                    name = path.with_name(f"{path.name}.{number}{suffix}")
                taken.add(_folded(name))
            names[path] = name
    return {path: names[path] for path in inputs}


def _examine(job: Job, _: Progress | None) -> tuple[str | None, bool]:
    """Returns the reason to skip a file, if there is one, and whether the file is a still."""
    overrides = job.look.overrides
    header = None if job.origin.format else stills.header(Path(job.origin.name))
    reason = survey.GAIN_MAP if header and header.photo.gain_map else survey.SDR
    if header and header.is_sdr and overrides.transfer in (None, "sdr"):
        return reason, True
    source = open_source(job.origin, replace(job.reading, start=None))
    source.close()
    if Input.of_frame(source.first, overrides).signal.transfer != "sdr":
        return None, source.is_still or source.expected_frames == 1
    return reason, source.is_still


@contextlib.contextmanager
def _dated_like(source: Path, target: Path) -> Iterator[None]:
    """Gives the output, whole or partial, the source's modification time."""
    status, written = source.stat(), atomic.free_partial_name(target.resolve())
    try:
        yield
        written = target
    finally:
        try:
            os.utime(written, ns=(time.time_ns(), status.st_mtime_ns))
        except FileNotFoundError:
            pass
        except OSError as error:
            log.warning("%s", failure("set the time of", written, error))


class Batch:
    """Each file is opened first in a worker process, so a crash costs only that file."""

    def __init__(
        self,
        source: Path,
        output: Name,
        reading: InputOptions,
        writing: OutputOptions,
        look: MapperOptions,
    ) -> None:
        if (address := output_address(output, writing.format)).live:
            raise UsageError(f"the input is a folder, so {address.name} must be one too")
        target = Path(address.name)
        if source.resolve().is_relative_to(target.resolve()):
            raise UsageError("the output folder must not be, or hold, the input folder")
        if target.exists() and not target.is_dir():
            raise UsageError(f"the input is a folder, so {target} must be one too")
        self._source, self._target, self._reading, self._look = source, target, reading, look
        self._writing = replace(writing, mark_partial=True)
        self._suffix = suffix_for(writing)
        example = output_address(Path("any" + self._suffix), writing.format)
        if VideoEncoding.choose(example, writing, False).format == "hls":
            raise UsageError(
                "a folder cannot become HLS: a playlist is written in place, "
                "so a later run could not tell an unfinished one from one that is done"
            )
        self._failures: list[str] = []
        self._worker = WorkerProcess()

    def _fail(self, error: RtmapError) -> None:
        log.warning("%s", error)
        self._failures.append(str(error))

    def _convert(
        self, path: Path, name: Path, run: Runner, progress: Progress | None
    ) -> tuple[str, int]:
        source, target, writing = self._source / path, self._target / name, self._writing
        animation = None
        if path.suffix.lower() in STILLS:
            writing = OutputOptions(
                size=writing.size, overwrite=writing.overwrite, mark_partial=True
            )
            animation = target.with_name(path.name + self._suffix)
        try:
            for earlier in () if writing.overwrite else filter(None, (target, animation)):
                if earlier.exists():
                    return "done before", 0
                if (partial := atomic.partial_name(earlier)).exists():
                    raise RtmapError(f"it was damaged; what could be saved is in {partial}")
            origin = input_address(source, self._reading.format)
            if origin.live:
                raise RtmapError("it is not a regular file")
            job = Job(
                origin, output_address(target, writing.format), self._reading, writing, self._look
            )
            reason, is_still = self._worker.call(_examine, job, progress=None)
            if reason:
                return reason, 0
            if animation and not is_still:
                target, writing = animation, self._writing
                job = replace(job, target=output_address(target, writing.format), writing=writing)
            target.parent.mkdir(parents=True, exist_ok=True)
            log.info("%s → %s", source, target)
            with _dated_like(source, target), FileNameFilter(source):
                if run is Job.run or is_still:
                    return "converted", self._worker.call(Job.run, job, progress=progress)
                return "converted", run(job, progress)
        except OSError as error:
            self._fail(failure("write", target, error))
        except RtmapError as error:
            self._fail(error if str(source) in str(error) else RtmapError(f"{source}: {error}"))
        return "failed", 0

    def _convert_all(
        self, names: dict[Path, Path], run: Runner, progress: Progress | None
    ) -> list[tuple[str, int]]:
        if run is Job.run:
            return [self._convert(*pair, run, progress) for pair in names.items()]
        threads, shares = ThreadPoolExecutor(SIDE_BY_SIDE), Shares(progress)
        try:
            return list(
                threads.map(lambda path: self._convert(path, names[path], run, shares.new()), names)
            )
        finally:
            threads.shutdown(wait=False, cancel_futures=True)

    def run(self, run: Runner, progress: Progress | None) -> int:
        """Converts every file it can, and raises at the end if any failed."""
        found = survey.Survey(self._source, self._target)
        for error in found.errors:
            self._fail(error)
        names = output_names(found.inputs, self._suffix)
        try:
            with self._worker:
                results = self._convert_all(names, run, progress)
        finally:
            for folder in {name.parent for name in names.values()}:
                lock_file.clear_stale(self._target / folder)
        for path, (outcome, _) in zip(names, results, strict=True):
            if outcome not in _OUTCOMES:
                found.left[outcome].append(path)
        for reason in found.left:
            # These get a warning, because a user who deletes the originals next would lose them.
            level = logging.WARNING if reason in (survey.UNKNOWN, survey.LINK) else logging.INFO
            log.log(level, "%s", found.account(reason))
        counts = Counter(outcome if outcome in _OUTCOMES else _SDR for outcome, _ in results)
        counts["failed"] = len(self._failures)
        summary = ", ".join(f"{counts[outcome]} {outcome}" for outcome in _OUTCOMES)
        if others := sum(map(len, found.left.values())) - counts[_SDR]:
            summary += f", {others} of other kinds left alone"
        if self._failures:
            raise RtmapError("\n  ".join([f"{summary}:", *self._failures]))
        log.info("%s", summary)
        return sum(frames for _, frames in results)
