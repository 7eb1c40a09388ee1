"""What FFmpeg knows and PyAV does not pass on, read from FFmpeg's own structures.

Only their first fields are used, which FFmpeg 7 to 9 share. Each structure is checked against what
PyAV says of it, so with another layout these functions find nothing, and do no harm.
"""

import contextlib
import ctypes
import functools
import struct
from collections.abc import Iterator, Mapping
from ctypes import POINTER, Structure, c_char_p, c_int, c_int64, c_size_t, c_uint, c_void_p
from pathlib import Path
from typing import Any, cast

import av
import av.packet
from av.stream import Stream

_CHILDREN, _CLASS_ONLY = 1, 2
_CARRIERS = (b"tcp", b"tls", b"udp", b"http", b"rtmp")
"""Protocols that others open out of sight, and hand their options to."""


class _SideData(Structure):
    _fields_ = (("data", c_void_p), ("size", c_size_t), ("type", c_int))


class _Parameters(Structure):
    _fields_ = (
        *(("codec_type", c_int), ("codec_id", c_int), ("codec_tag", c_uint)),
        *(("extradata", c_void_p), ("extradata_size", c_int)),
        *(("side_data", POINTER(_SideData)), ("side_data_count", c_int)),
    )


class _AVStream(Structure):
    _fields_ = (
        *(("av_class", c_void_p), ("index", c_int), ("id", c_int)),
        *(("parameters", POINTER(_Parameters)), ("private", c_void_p), ("time_base", c_int * 2)),
    )


class _Programme(Structure):
    _fields_ = (
        *(("id", c_int), ("flags", c_int), ("discard", c_int)),
        *(("streams", POINTER(c_uint)), ("count", c_uint)),
    )


class _AVFormatContext(Structure):
    _fields_ = (
        *(("pointers", c_void_p * 5), ("context_flags", c_int)),
        *(("stream_count", c_uint), ("streams", c_void_p)),
        *(("group_count", c_uint), ("groups", c_void_p)),
        *(("chapter_count", c_uint), ("chapters", c_void_p), ("url", c_void_p)),
        *(("times", c_int64 * 2), ("bit_rate", c_int64), ("sizes", c_int * 2), ("flags", c_int)),
        *(("limits", c_int64 * 2), ("key", c_void_p), ("key_length", c_int)),
        *(("programme_count", c_uint), ("programmes", POINTER(POINTER(_Programme)))),
    )


def _pointer(wrapper: object, neighbour: object) -> int:
    """PyAV's object holds it just before another of its fields. What comes earlier varies."""
    count = (type(wrapper).__basicsize__ - object.__basicsize__) // struct.calcsize("P")
    words = (c_size_t * count).from_address(id(wrapper) + object.__basicsize__)[:]
    place = words.index(id(neighbour)) if id(neighbour) in words else 0
    return words[place - 1] if place else 0


def _parameters(stream: Stream) -> _Parameters | None:
    expected = stream.index, stream.id  # This also raises if its container is closed.
    if not (pointer := _pointer(stream, stream.container)):
        return None
    found = _AVStream.from_address(pointer)
    return found.parameters.contents if (found.index, found.id) == expected else None


def _format(container: av.container.InputContainer) -> _AVFormatContext | None:
    expected = container.flags, container.bit_rate
    if not (pointer := _pointer(container, container.name)):
        return None
    found = _AVFormatContext.from_address(pointer)
    return found if (found.flags, found.bit_rate) == expected else None


@functools.cache
def _function(library: str, name: str, result: Any, *arguments: Any) -> Any:
    """On Linux and macOS, PyAV's module leads to the libraries that it links."""
    wheel = Path(av.__file__).parents[1] / "av.libs"
    for path in (av.container.core.__file__, *wheel.glob(f"{library}*.dll")):
        with contextlib.suppress(OSError, AttributeError):
            function = getattr(ctypes.CDLL(str(path)), name)
            function.restype, function.argtypes = result, arguments
            return function
    return None


def _side_data_type(name: str) -> int:
    return int(av.packet.packet_sidedata_type_from_literal(cast(Any, name)))


def side_data(stream: Stream, *names: str) -> dict[str, bytes]:
    """What the container says of a whole stream, of the kinds with these names."""
    parameters = _parameters(stream)
    entries = parameters.side_data[: parameters.side_data_count] if parameters else []
    found = {entry.type: entry for entry in entries}
    return {
        name: ctypes.string_at(entry.data, entry.size)
        for name in names
        if (entry := found.get(_side_data_type(name)))
    }


@contextlib.contextmanager
def lent(stream: Stream, extra: Mapping[str, bytes]) -> Iterator[bool]:
    """Meanwhile the stream has more side data, for a copy to take. Gives whether it has."""
    parameters = _parameters(stream) if extra else None
    if parameters is None:
        yield not extra
        return
    count = parameters.side_data_count
    own = ctypes.cast(parameters.side_data, c_void_p).value
    buffers = {name: ctypes.create_string_buffer(data, len(data)) for name, data in extra.items()}
    entries = parameters.side_data[:count] + [
        _SideData(ctypes.addressof(buffer), len(buffer), _side_data_type(name))
        for name, buffer in buffers.items()
    ]
    array = (_SideData * len(entries))(*entries)
    parameters.side_data, parameters.side_data_count = array, len(entries)
    try:
        yield True
    finally:
        parameters.side_data = ctypes.cast(own or 0, POINTER(_SideData))
        parameters.side_data_count = count


def codec_id(stream: Stream) -> int:
    """As it is now. A broadcast may put another codec in a stream's place."""
    parameters = _parameters(stream)
    return int(parameters.codec_id) if parameters else 0


def codec_name(identifier: int) -> str:
    name = _function("avcodec", "avcodec_get_name", c_char_p, c_int)
    return str(name(identifier).decode()) if name else "unknown"


def codec_tag(stream: Stream) -> bytes:
    parameters = _parameters(stream)
    return struct.pack("<I", parameters.codec_tag if parameters else 0)


def stream_count(container: av.container.InputContainer) -> int:
    """With those that have appeared since it was opened, which PyAV passes over."""
    found = _format(container)
    return int(found.stream_count) if found else len(container.streams)


def programmes(container: av.container.InputContainer) -> list[set[int]]:
    """The stream numbers of each programme in a broadcast, or each variant in a playlist."""
    if hasattr(container, "programs"):  # From PyAV 19 on.
        return [{stream.index for stream in one.streams} for one in container.programs]
    found = _format(container)
    listed = found.programmes[: found.programme_count] if found else []
    return [set(one.contents.streams[: one.contents.count]) for one in listed]


def flush(output: av.container.OutputContainer) -> None:
    """Writes the packets that a muxer holds to put them in order. PyAV can only add to them."""
    write = _function("avformat", "av_interleaved_write_frame", c_int, c_void_p, c_void_p)
    pointer = _pointer(output, output.name)
    if write and pointer and _AVFormatContext.from_address(pointer).flags == output.flags:
        av.error.err_check(write(pointer, None))


def _has_option(holder: Any, name: str, flags: int) -> bool:
    find = _function("avutil", "av_opt_find", c_void_p, c_void_p, c_char_p, c_char_p, c_int, c_int)
    return find is None or bool(find(holder, name.encode(), None, 0, _CHILDREN | flags))


def _class_has_option(name: str, library: str, getter: str, *arguments: bytes) -> bool:
    get = _function(library, getter, c_void_p, *[c_char_p] * len(arguments))
    found = c_void_p(get(*arguments)) if get else None
    return found is None or (bool(found) and _has_option(ctypes.byref(found), name, _CLASS_ONLY))


def is_option(name: str) -> bool:
    """Whether any of FFmpeg's formats, protocols or codecs has it."""
    return _class_has_option(name, "avformat", "avformat_get_class") or _class_has_option(
        name, "avcodec", "avcodec_get_class"
    )


def takes_option(container: av.container.InputContainer, name: str, networked: bool) -> bool:
    """Whether an open input, or a protocol under it, has it."""
    return (
        _format(container) is None
        or _has_option(_pointer(container, container.name), name, 0)
        or (
            networked
            and any(
                _class_has_option(name, "avformat", "avio_protocol_get_class", c) for c in _CARRIERS
            )
        )
    )
