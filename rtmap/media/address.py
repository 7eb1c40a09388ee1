"""Works out whether an input's or output's name is a file, sequence, pipe, URL or device."""

import os
import re
import stat
from pathlib import Path
from typing import Literal, NamedTuple

import av

from ..errors import RtmapError, UsageError
from . import cameras, protocols
from .secrecy import public_part, without_secrets

Name = str | os.PathLike[str]

_URL = re.compile(r"([a-zA-Z][a-zA-Z0-9+]+)://")
_PIPE = re.compile(r"pipe:[0-9]{1,9}")
_NUMBER = re.compile(r"%(0?\d{0,2})d")


class Address(NamedTuple):
    kind: Literal["file", "sequence", "pipe", "url", "device"]
    name: str
    """The name is a file's path, or a label for messages. A URL's name holds no secret."""
    url: str
    """FFmpeg opens this URL, since it would misread a colon in a plain file name."""
    format: str | None = None

    @property
    def live(self) -> bool:
        """Anything but a local file counts as live. An open source knows if a URL is stored."""
        return self.kind not in ("file", "sequence")

    @property
    def scheme(self) -> str:
        return self.url.partition(":")[0].lower()

    @property
    def protocol(self) -> protocols.Protocol:
        return protocols.protocol(self.scheme if self.kind == "url" else "")

    @property
    def descriptor(self) -> int | None:
        """A pipe that is open already has a descriptor. A FIFO has only a path."""
        return int(self.url.partition(":")[2]) if self.scheme == "pipe" else None

    @property
    def listens(self) -> bool:
        """A listening URL waits for the other side to connect."""
        return self.kind == "url" and bool(re.search(r"[?&]listen(=[12])?(&|$)", self.url))

    @property
    def suffix(self) -> str:
        if self.kind != "url":
            return Path(self.name).suffix.lower()
        path = self.url.partition("://")[2].partition("?")[0].partition("/")[2]
        return Path(path).suffix.lower()

    def failure(self, verb: str, error: BaseException) -> RtmapError:
        if isinstance(error, av.ProtocolNotFoundError) and self.kind == "url":
            return RtmapError(f"cannot {verb} {self.name}: {protocols.missing(self.scheme, verb)}")
        return failure(verb, self.name, error)


def file_url(path: Name) -> str:
    return "file:" + os.path.abspath(path)


def _common(name: Name, standard_stream: int, format: str | None) -> Address | None:
    """Recognises a pipe or a URL. A path object is always a path."""
    if not isinstance(name, str):
        return None
    if name == "-" or _PIPE.fullmatch(name):
        label = "standard output" if standard_stream else "standard input"
        return Address("pipe", label, f"pipe:{standard_stream}" if name == "-" else name, format)
    if re.match(r"pipe:(\d+\Z|//)", name, re.IGNORECASE):
        raise UsageError('a pipe is "-", or pipe: and the number of an open descriptor')
    if (found := _URL.match(name)) and found[1].lower() != "file":
        return Address("url", public_part(name), found[1].lower() + name[found.end(1) :], format)
    return None


def _path(name: Name) -> str:
    path = os.fspath(name).removeprefix("file://")
    if not path or "\0" in path:
        raise UsageError(f"{path!r} is not a file name")
    return path


def input_address(name: Name, format: str | None = None) -> Address:
    if format in cameras.DEVICE_FORMATS:
        return Address("device", os.fspath(name), *cameras.locate(os.fspath(name), format))
    if address := _common(name, 0, format):
        return address
    path = _path(name)
    try:
        mode = os.stat(path).st_mode
    except FileNotFoundError:
        if is_numbered(path):
            return Address("sequence", path, file_url(path), format)
        if cameras.is_node(path) or (isinstance(name, str) and cameras.is_camera(name)):
            return Address("device", f"camera {path}", *cameras.locate(path, None))
        raise RtmapError(f"cannot read {path}: no such file") from None
    except OSError as error:
        raise failure("read", path, error) from error
    if stat.S_ISDIR(mode):
        raise RtmapError(f"cannot read {path}: it is a folder")
    if cameras.is_node(path):
        return Address("device", path, *cameras.locate(path, None))
    return Address("file" if stat.S_ISREG(mode) else "pipe", path, file_url(path), format)


def output_address(name: Name, format: str | None = None) -> Address:
    if address := _common(name, 1, format):
        return address
    path = _path(name)
    if format in cameras.V4L2 or cameras.is_node(path):
        return Address("device", path, path, "v4l2")
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return Address("pipe" if special else "file", path, file_url(path), format)


def is_numbered(name: str) -> bool:
    return bool(_NUMBER.search(os.path.basename(name)))


def _around_number(pattern: str) -> tuple[Path, str, str, str]:
    """Returns the folder, and the text before, in and after the last %d of the file's name."""
    path = Path(pattern)
    *_, found = _NUMBER.finditer(path.name)
    return path.parent, path.name[: found.start()], found[1], path.name[found.end() :]


def numbered(pattern: str, number: int) -> Path:
    folder, before, digits, after = _around_number(pattern)
    return folder / f"{before}{number:0{int(digits or 1)}d}{after}"


def members(pattern: str) -> dict[int, Path]:
    """Lists the existing files of a numbered sequence, in order."""
    folder, before, _, after = _around_number(pattern)
    shape = re.compile(f"{re.escape(before)}([0-9]+){re.escape(after)}")
    try:
        numbers = [int(found[1]) for name in os.listdir(folder) if (found := shape.fullmatch(name))]
    except OSError as error:
        raise failure("read", str(folder), error) from error
    paths = {number: numbered(pattern, number) for number in sorted(numbers)}
    return {number: path for number, path in paths.items() if path.exists()}


def cause(error: BaseException) -> str:
    """Words an error from FFmpeg or the system, without its error number."""
    if isinstance(error, av.ExitError):
        return "nothing arrived in time"
    if isinstance(error, av.InvalidDataError | av.EOFError):
        return "it is damaged, cut short, or not a video or picture"
    text = without_secrets(str(getattr(error, "strerror", None) or error))
    return text[:1].lower() + text[1:]


def failure(verb: str, name: Name, error: BaseException) -> RtmapError:
    return RtmapError(f"cannot {verb} {os.fspath(name)}: {cause(error)}")
