"""Renders an HDR10 clip, converts it, and makes a before-and-after picture."""

import contextlib
import itertools
import logging
from collections.abc import Iterable
from pathlib import Path

import av

from .. import sheet
from ..errors import RtmapError
from ..jobs.conversion import convert
from ..look import MapperOptions
from ..mapper import Clipper, ToneMapper
from ..media.address import failure, file_url
from ..media.sinks import atomic
from ..media.sinks.still_sink import save_picture
from ..reporting.progress import Progress
from . import scene

log = logging.getLogger("rtmap")

FRAMES = 120
_SIZE = (960, 540)
_TRACED_HEIGHT = 810
_NAMES = ("hdr10.mp4", "sdr.mp4", "before-after.png")
_HDR10 = (
    "log-level=none:hdr10=1:master-display="
    "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(100000000,1)"
)


def write_hdr10(frames: Iterable[av.VideoFrame], path: Path) -> None:
    """Encodes frames as HEVC Main 10, with PQ and BT.2020 tags and mastering data."""
    draft = atomic.Draft(path, overwrite=True)
    try:
        with av.open(file_url(draft.path), "w", "mp4") as output:
            stream = output.add_stream(
                "libx265", scene.RATE, {"preset": "superfast", "crf": "14", "x265-params": _HDR10}
            )
            encoder = stream.codec_context
            encoder.pix_fmt, encoder.codec_tag, encoder.thread_type = "yuv420p10le", "hvc1", "AUTO"
            scene.tag_as_hdr10(encoder)
            for frame in frames:
                if not encoder.is_open:
                    encoder.width, encoder.height = frame.width, frame.height
                output.mux(stream.encode(frame))
            output.mux(stream.encode(None))
        draft.publish()
    except (av.FFmpegError, OSError) as error:
        raise failure("write", path, error) from error
    finally:
        draft.close()


def _before_and_after(clip: Path, look: MapperOptions) -> sheet.Image:
    mappers = {
        "Before: HDR10, clipped at white": Clipper._of(look.without_look(), "rgb24"),
        "After: rtmap": ToneMapper._of(look, "rgb24"),
    }
    pictures = []
    with av.open(file_url(clip)) as container:
        for frame in itertools.islice(container.decode(video=0), 0, None, FRAMES - 1):
            for caption, mapper in mappers.items():
                picture = mapper.process(frame).to_ndarray()
                with contextlib.suppress(RtmapError):  # Without OpenCV there are no captions.
                    picture = sheet.captioned(picture, caption)
                pictures.append(picture)
    return sheet.grid(pictures, 2)


def demo(
    folder: Path | None, look: MapperOptions, overwrite: bool, progress: Progress | None
) -> None:
    if folder is None:
        folders = (Path(f"rtmap-demo-{n}" if n > 1 else "rtmap-demo") for n in itertools.count(1))
        folder = next(path for path in folders if overwrite or not path.exists())
    ToneMapper._of(look, "rgb24")  # A missing backend should not wait for the render.
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise failure("write", folder, error) from error
    hdr, sdr, picture = paths = [folder / name for name in _NAMES]
    for path in paths:
        atomic.check_target(path, overwrite)
    log.info("rendering a %d-second HDR10 scene", FRAMES // scene.RATE)
    write_hdr10(scene.pan(*_SIZE, FRAMES, _TRACED_HEIGHT), hdr)
    convert(hdr, sdr, **vars(look), overwrite=overwrite, progress=progress)
    save_picture(picture, _before_and_after(hdr, look), overwrite)
    log.info("the HDR10 source: %s", hdr)
    log.info("the SDR result:   %s", sdr)
    log.info("before and after: %s", picture)
