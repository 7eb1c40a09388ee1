"""What a worker does: convert one piece."""

from collections import deque
from pathlib import Path
from typing import BinaryIO

import av

from ...errors import RtmapError
from ...media.address import failure
from ...media.sinks.atomic import Draft
from ...media.sinks.encoders import Encoding
from ...media.sinks.video_encoder import VideoEncoder
from ...media.sources.video import VideoSource
from ...media.threads import Ahead, Behind
from ..job import Job, queue_depth
from . import store
from .cutting import Piece

_LONGEST_REORDER = 32


class _Writer:
    def __init__(self, stream: BinaryIO, encoder: VideoEncoder) -> None:
        self._stream, self._encoder = stream, encoder
        self._recent: deque[int] = deque(maxlen=_LONGEST_REORDER)
        self._frames = self._depth = self.damaged = 0
        self._write_head()

    def _write_head(self) -> None:
        self._stream.seek(0)
        summary = store.Summary(self._frames, self.damaged, self._depth, self._encoder.header)
        store.write_head(self._stream, summary)

    def write(self, frame: av.VideoFrame | None) -> None:
        for packet in self._encoder.encode(frame):
            assert packet.pts is not None
            self._depth = max(self._depth, sum(pts > packet.pts for pts in self._recent))
            self._recent.append(packet.pts)
            self._frames += 1
            store.write_packet(self._stream, packet)

    def finish(self) -> None:
        self.write(None)
        self._write_head()


def convert_piece(job: Job, encoding: Encoding, piece: Piece, path: Path) -> None:
    """Frames ahead of the piece go through the mapper too, to bring its smoothing up to date."""
    if not path.parent.is_dir():
        raise RtmapError(f"a worker cannot see {path.parent}: all workers must share the storage")
    mapper, source = job.mapper(encoding), VideoSource(job.origin, job.reading)
    encoder = VideoEncoder.alone(encoding, job.writing, source)
    if piece.read_from is not None:
        source.restart(piece.read_from * source.time_base)
    draft, reader = Draft(path, overwrite=True), Ahead(source.frames(), queue_depth(source))
    try:
        with draft.path.open("wb") as stream:
            writer = _Writer(stream, encoder)
            behind = Behind(writer.write, writer.finish, queue_depth(source))
            try:
                for frame in reader:
                    assert frame.pts is not None
                    if piece.end is not None and frame.pts >= piece.end:
                        break
                    if piece.read_from is not None and frame.pts < piece.read_from:
                        continue  # In an open GOP, these lean on frames that were not read.
                    result = mapper.process(frame)
                    if piece.start is None or frame.pts >= piece.start:
                        writer.damaged += frame.is_corrupt
                        behind.put(result)
                behind.finish()
            finally:
                behind.abandon()
        draft.publish()
    except (av.FFmpegError, OSError) as error:
        raise failure("write", path, error) from error
    finally:
        reader.close()
        draft.discard()
