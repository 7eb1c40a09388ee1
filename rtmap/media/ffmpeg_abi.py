"""Reaches FFmpeg's C structures and functions through ctypes, for what PyAV does not expose.

Structures are touched only on the releases in `_POINTER_SLOTS`. On any other release, each function
falls back on PyAV's own answer, and warns once of what may be lost.

Only `lent` writes to a structure, and it restores what it changes. `flush` passes the muxer to
FFmpeg, which writes to the output.
"""

import contextlib
import ctypes
import functools
import logging
import struct
from collections.abc import Iterator, Mapping
from ctypes import POINTER, Structure, c_char_p, c_int, c_int64, c_size_t, c_uint, c_void_p
from pathlib import Path
from typing import Any, cast

import av
import av.packet
from av.stream import Stream

log = logging.getLogger("rtmap")

_RELEASE = (
    av.__version__.rpartition(".")[0],
    *(av.library_versions[name][0] for name in ("libavformat", "libavcodec")),
)
_POINTER_SLOTS: dict[tuple[object, ...], tuple[int, int]] = {
    ("18.1", 62, 62): (1, 1),
    ("19.0", 63, 63): (1, 1),
    ("19.1", 63, 63): (2, 0),
}
"""Each checked release gives the word of PyAV's container, and of its stream, that points to
FFmpeg's structure. To add a release, enter it here and run tests/media/test_ffmpeg_abi.py on it."""
_SEARCH_CHILDREN, _SEARCH_FAKE_OBJ = 1, 2
_NESTED_PROTOCOLS = (b"tcp", b"tls", b"udp", b"http", b"rtmp")
"""Other protocols open these internally, and pass their options on to them."""


class _AVPacketSideData(Structure):
    _fields_ = (("data", c_void_p), ("size", c_size_t), ("type", c_int))


class _AVCodecParameters(Structure):
    _fields_ = (
        *(("codec_type", c_int), ("codec_id", c_int), ("codec_tag", c_uint)),
        *(("extradata", c_void_p), ("extradata_size", c_int)),
        *(("coded_side_data", POINTER(_AVPacketSideData)), ("nb_coded_side_data", c_int)),
    )


class _AVStream(Structure):
    _fields_ = (
        *(("av_class", c_void_p), ("index", c_int), ("id", c_int)),
        ("codecpar", POINTER(_AVCodecParameters)),
    )


class _AVProgram(Structure):
    _fields_ = (
        *(("id", c_int), ("flags", c_int), ("discard", c_int)),
        *(("stream_index", POINTER(c_uint)), ("nb_stream_indexes", c_uint)),
    )


class _AVFormatContext(Structure):
    _fields_ = (
        *(("pointers", c_void_p * 5), ("ctx_flags", c_int)),
        *(("nb_streams", c_uint), ("streams", c_void_p)),
        *(("nb_stream_groups", c_uint), ("stream_groups", c_void_p)),
        *(("nb_chapters", c_uint), ("chapters", c_void_p), ("url", c_void_p)),
        *(("times", c_int64 * 2), ("bit_rate", c_int64), ("sizes", c_int * 2), ("flags", c_int)),
        *(("limits", c_int64 * 2), ("key", c_void_p), ("keylen", c_int)),
        *(("nb_programs", c_uint), ("programs", POINTER(POINTER(_AVProgram)))),
    )


@functools.cache
def _warn(loss: str) -> None:
    versions = av.__version__, av.ffmpeg_version_info
    log.warning("rtmap has not been checked with PyAV %s and FFmpeg %s, so %s", *versions, loss)


def _pointer(wrapper: av.container.Container | Stream) -> int:
    """Returns the address of the structure that a PyAV object wraps, or 0 if it is not known.

    The word after the pointer must hold the field that follows it in the checked releases.
    """
    if not (slots := _POINTER_SLOTS.get(_RELEASE)):
        return 0
    count = (type(wrapper).__basicsize__ - object.__basicsize__) // ctypes.sizeof(c_size_t)
    words = (c_size_t * count).from_address(id(wrapper) + object.__basicsize__)
    is_stream = isinstance(wrapper, Stream)
    slot, next_field = slots[is_stream], getattr(wrapper, "container" if is_stream else "name")
    return words[slot] if words[slot + 1 : slot + 2] == [id(next_field)] else 0


def _parameters(stream: Stream, loss: str | None = None) -> _AVCodecParameters | None:
    expected = stream.index, stream.id  # PyAV raises here if the container has been freed.
    if pointer := _pointer(stream):
        found = _AVStream.from_address(pointer)
        if (found.index, found.id) == expected and found.codecpar:
            return found.codecpar.contents
    if loss:
        _warn(loss)
    return None


def _format(container: av.container.Container, loss: str) -> _AVFormatContext | None:
    flags = container.flags  # PyAV raises here if the container has been freed.
    if (pointer := _pointer(container)) and _AVFormatContext.from_address(pointer).flags == flags:
        return _AVFormatContext.from_address(pointer)
    _warn(loss)
    return None


@functools.cache
def _function(library: str, name: str, result: Any, *arguments: Any) -> Any:
    """Finds an FFmpeg function through PyAV's module, or on Windows in the wheel's DLLs."""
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
    if (public := getattr(stream.codec_context, "coded_side_data", None)) is not None:  # PyAV 19.
        return {name: public[name] for name in names if name in public}
    parameters = _parameters(stream, "a container's crop, projection and 3D layout are ignored")
    entries = parameters.coded_side_data[: parameters.nb_coded_side_data] if parameters else []
    found = {entry.type: entry for entry in entries}
    return {
        name: ctypes.string_at(entry.data, entry.size)
        for name in names
        if (entry := found.get(_side_data_type(name)))
    }


@contextlib.contextmanager
def lent(stream: Stream, extra: Mapping[str, bytes]) -> Iterator[bool]:
    """Adds side data to a stream during the block, so that a copy of the stream gets it too.

    PyAV has no setter, so this writes to AVCodecParameters. It yields False if it could not.
    """
    parameters = _parameters(stream, "no projection or 3D layout is written") if extra else None
    if parameters is None:
        yield not extra
        return
    count = parameters.nb_coded_side_data
    own = ctypes.cast(parameters.coded_side_data, c_void_p).value
    buffers = {name: ctypes.create_string_buffer(data, len(data)) for name, data in extra.items()}
    entries = parameters.coded_side_data[:count] + [
        _AVPacketSideData(ctypes.addressof(buffer), len(buffer), _side_data_type(name))
        for name, buffer in buffers.items()
    ]
    array = (_AVPacketSideData * len(entries))(*entries)
    parameters.coded_side_data, parameters.nb_coded_side_data = array, len(entries)
    try:
        yield True
    finally:
        parameters.coded_side_data = ctypes.cast(own or 0, POINTER(_AVPacketSideData))
        parameters.nb_coded_side_data = count


def codec_id(stream: Stream) -> int:
    """Returns the stream's current AVCodecID, which may change during a broadcast."""
    parameters = _parameters(stream, "a change of codec within a stream may go unnoticed")
    return int(parameters.codec_id) if parameters else 0


def codec_name(identifier: int) -> str:
    name = _function("avcodec", "avcodec_get_name", c_char_p, c_int)
    return str(name(identifier).decode()) if name else "unknown"


def codec_tag(stream: Stream) -> bytes:
    parameters = _parameters(stream)
    return struct.pack("<I", parameters.codec_tag if parameters else 0)


def stream_count(container: av.container.InputContainer) -> int:
    """Counts the streams, including those that appeared after opening, which PyAV omits."""
    found = _format(container, "tracks that begin midway are left out without a warning")
    return int(found.nb_streams) if found else len(container.streams)


def programmes(container: av.container.InputContainer) -> list[set[int]]:
    """Returns the stream indexes of each programme in a broadcast, or variant in a playlist."""
    if hasattr(container, "programs"):  # PyAV 19.
        return [{stream.index for stream in one.streams} for one in container.programs]
    found = _format(container, "the tracks of a broadcast's programmes are not told apart")
    listed = [one.contents for one in found.programs[: found.nb_programs]] if found else []
    return [set(one.stream_index[: one.nb_stream_indexes]) for one in listed]


def flush(output: av.container.OutputContainer) -> None:
    """Writes out the muxer's interleaving queue, which PyAV cannot flush."""
    write = _function("avformat", "av_interleaved_write_frame", c_int, c_void_p, c_void_p)
    if write and (found := _format(output, "a live output may have more delay")):
        av.error.err_check(write(ctypes.byref(found), None))


def _has_option(holder: Any, name: str, flags: int) -> bool:
    find = _function("avutil", "av_opt_find", c_void_p, c_void_p, c_char_p, c_char_p, c_int, c_int)
    return find is None or bool(find(holder, name.encode(), None, 0, _SEARCH_CHILDREN | flags))


def _class_has_option(name: str, library: str, getter: str, *arguments: bytes) -> bool:
    if not (get := _function(library, getter, c_void_p, *[c_char_p] * len(arguments))):
        return True
    found = c_void_p(get(*arguments))
    return bool(found) and _has_option(ctypes.byref(found), name, _SEARCH_FAKE_OBJ)


def is_option(name: str) -> bool:
    """Tells whether any of FFmpeg's formats, protocols or codecs has the option."""
    libraries = ("avformat", "avcodec")
    return any(_class_has_option(name, library, f"{library}_get_class") for library in libraries)


def takes_option(container: av.container.InputContainer, name: str, networked: bool) -> bool:
    """Tells whether an open input's demuxer, or a protocol under it, has the option."""
    found = _format(container, "input options are not checked, and do not reach the decoder")
    if found is None or _has_option(ctypes.byref(found), name, 0):
        return True
    return networked and any(
        _class_has_option(name, "avformat", "avio_protocol_get_class", protocol)
        for protocol in _NESTED_PROTOCOLS
    )
