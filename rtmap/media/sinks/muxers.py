"""Muxes an output's packets into a file, a pipe, or an HLS playlist and its segments."""

import contextlib
import glob
import logging
import os
import re
from pathlib import Path
from typing import Any

import av

from ...errors import RtmapError
from ..address import Address
from ..policy import LivePolicy
from ..pyav import ANY_TAGS, Packet
from ..sources.source import Source
from .encoders import VideoEncoding, codec_traits
from .metadata import has_makers_tags

log = logging.getLogger("rtmap")

_PIPE_BYTES = 1 << 20
_LIVE_INTERLEAVE = "700000"
"""Video waits so many microseconds for its audio, which MPEG-TS sends in batches of 0.3 s."""
_WINDOW_SEGMENTS = 6


def muxer_options(
    address: Address, encoding: VideoEncoding, source: Source, policy: LivePolicy
) -> dict[str, str]:
    options: dict[str, str] = {}
    if address.live:
        options |= {"flush_packets": "1", "max_interleave_delta": _LIVE_INTERLEAVE}
        if "mpegts" in encoding.format:
            options["omit_video_pes_length"] = "0"  # A reader need not wait for the next frame.
        if encoding.format == "flv":
            options["flvflags"] = "no_duration_filesize"
    if encoding.container.quicktime:
        flags = ["frag_keyframe", "delay_moov", "default_base_moof"] * address.live
        flags += ["faststart"] * policy.faststart
        flags += ["use_metadata_tags"] * has_makers_tags(source)
        options |= {"movflags": "+".join(flags)} if flags else {}
        options["strict"] = "unofficial"  # FFmpeg writes a 360° projection only with this.
    if encoding.format == "hls":
        options["hls_time"] = f"{float(encoding.keyframe_seconds or 2):f}"
        options["hls_flags"] = "independent_segments" + "+temp_file" * (not address.live)
        options["hls_segment_type"] = codec_traits(encoding.encoder).hls_segments
        if policy.rolling_playlist:
            options["max_interleave_delta"] = _LIVE_INTERLEAVE
            options["hls_flags"] += "+delete_segments"
            options |= {"hls_list_size": str(_WINDOW_SEGMENTS), "hls_delete_threshold": "3"}
        else:
            options |= {"max_interleave_delta": "10000000", "hls_playlist_type": "event"}
    return options


class Muxer:
    """The sink adds streams to `container`, calls `prepare` and `open`, and then muxes packets."""

    def __init__(self, target: Any, format: str, options: dict[str, str], **more: Any) -> None:
        self.container = av.open(target, "w", format, container_options=options, **more, **ANY_TAGS)

    def prepare(self) -> None:
        """Raises whatever errors can be found without reaching the output's reader."""
        self.container.start_encoding()

    def open(self) -> None:
        """Connects to the output's reader, just before the first packet."""

    def wants_keyframe(self) -> bool:
        return False

    def mux(self, packet: Packet) -> None:
        self.container.mux(packet)

    def stop(self) -> None:
        """Ends all waiting for a server."""

    def finish(self) -> None:
        self.container.close()

    def close(self) -> None:
        with contextlib.suppress(av.FFmpegError, OSError):
            self.container.close()


class _Pipe:
    """Writes with Python's calls, as PyAV holds the GIL while it opens a FIFO or sends a header."""

    def __init__(self, address: Address) -> None:
        self._address, self.wanted = address, True
        self._descriptor = address.descriptor

    def write(self, data: bytes) -> int:
        if self._descriptor is None and self.wanted:
            self._descriptor = os.open(self._address.name, os.O_WRONLY | getattr(os, "O_BINARY", 0))
        rest = memoryview(data)
        try:
            while rest and self.wanted and self._descriptor is not None:
                rest = rest[os.write(self._descriptor, rest) :]
        except OSError:
            self.wanted = False
            raise
        return len(data)

    def release(self) -> None:
        self.wanted = False
        if self._descriptor is not None and self._address.descriptor is None:
            os.close(self._descriptor)
        self._descriptor = None


class PipeMuxer(Muxer):
    def __init__(self, address: Address, format: str, options: dict[str, str]) -> None:
        self._pipe = _Pipe(address)
        super().__init__(self._pipe, format, options, buffer_size=_PIPE_BYTES)

    def prepare(self) -> None:
        """The header waits for the first packet, since a reader may take its time."""

    def finish(self) -> None:
        super().finish()
        self._pipe.release()

    def close(self) -> None:
        self._pipe.release()
        super().close()


def segments(playlist: str) -> list[Path]:
    """Lists the segments that an earlier playlist of this name has left."""
    path = Path(playlist)
    shape = re.compile(re.escape(path.stem) + r"-(\d{5,}\.(ts|m4s)|init\.mp4)(\.tmp)?")
    found = path.parent.glob(glob.escape(path.stem) + "-*")
    return sorted(one for one in found if shape.fullmatch(one.name))


class HlsMuxer(Muxer):
    """Writes the playlist in place, so that it can be played meanwhile."""

    def __init__(self, address: Address, options: dict[str, str]) -> None:
        self._name, path = address.name, Path(address.name).absolute()
        if re.search(r"[%#?:\\\"\n]", path.stem):
            raise RtmapError(
                f'cannot write {path.name}: players misread % # ? : \\ and " in a name'
            )
        ending = "ts" if options["hls_segment_type"] == "mpegts" else "m4s"
        if re.search(r"%(\d*[dv]|%)", str(path.parent)):
            raise RtmapError(
                f"cannot write {self._name}: FFmpeg misreads the % in its folder's name"
            )
        names = {
            "hls_segment_filename": f"{path.with_suffix('')}-%05d.{ending}",
            "hls_fmp4_init_filename": f"{path.stem}-init.mp4",
        }
        super().__init__(str(path), "hls", options | names)
        if "hls_list_size" in options:
            log.info(
                "the source is live, so the playlist keeps its last %d segments", _WINDOW_SEGMENTS
            )

    def prepare(self) -> None:
        """The old playlist stays until `open`, when new frames are about to come."""

    def open(self) -> None:
        for old in (Path(self._name), *segments(self._name)):
            old.unlink(missing_ok=True)
        Path(self._name).touch()  # FFmpeg would only log that the folder cannot be written to.
        Path(self._name).unlink()
        self.container.start_encoding()
