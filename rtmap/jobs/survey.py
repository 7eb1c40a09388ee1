"""Sorts the files of a tree of folders into those to look into, and those to leave alone."""

import mimetypes
import os
from collections import defaultdict
from pathlib import Path

from ..errors import RtmapError
from ..media.address import failure

VIDEOS = (
    *(".3gp", ".avi", ".flv", ".h265", ".hevc", ".ivf", ".m2ts", ".m4v", ".mkv", ".mov", ".mp4"),
    *(".mpeg", ".mpg", ".mts", ".mxf", ".nut", ".ts", ".webm", ".y4m"),
)
COMPANION_STILLS = (".hdp", ".jpeg", ".jpg", ".jxl", ".jxr", ".wdp", ".webp")
"""These formats often lie beside a twin in another format, which gets the plain output name."""
STILLS = (
    *(".avif", ".exr", ".hdr", ".heic", ".heif", ".hif", ".pfm", ".pic", ".png", ".tif", ".tiff"),
    *COMPANION_STILLS,
)
_OTHER_MEDIA = (
    *(".3fr", ".arw", ".cr2", ".cr3", ".dng", ".nef", ".orf", ".pef", ".raf", ".rw2", ".srw"),
    *(".ari", ".braw", ".crm", ".r3d", ".360", ".insp", ".insv", ".lrf", ".lrv"),
    *(".264", ".265", ".h264", ".obu", ".vvc", ".asf", ".m2t", ".m2v", ".ogv", ".vob", ".wmv"),
    *(".avifs", ".heics", ".dds", ".dpx", ".jp2", ".mpo", ".psd", ".tga", ".m4a", ".flac"),
    *(".ass", ".idx", ".srt", ".ssa", ".sub", ".sup", ".vtt"),
)
"""`mimetypes` may not know these raw photographs, raw videos, subtitles and other media."""
_MAGICS = (b"\x1aE\xdf\xa3", b"\xff\xd8\xff", b"\x89PNG", b"II*\0", b"MM\0*", b"RIFF", b"v/1\1")

SDR, GAIN_MAP = "SDR", "SDR with a gain map, so the maker's own SDR version already"
UNKNOWN, LINK = "media of a kind that a folder run does not take", "links to folders, not followed"
HIDDEN, HIDDEN_MEDIA, NO_MEDIA = "hidden", "hidden media", "not media"
_UNNAMED = (HIDDEN, NO_MEDIA)


def _looks_like_media(path: Path) -> bool:
    kind = mimetypes.types_map.get(suffix := path.suffix.lower(), "")
    if path.name.startswith("._"):  # macOS keeps another file's metadata in these.
        return False
    if suffix in VIDEOS + STILLS + _OTHER_MEDIA or kind.startswith(("image", "video", "audio")):
        return True
    try:
        if not path.is_file():  # Opening a named pipe would wait for ever.
            return False
        with path.open("rb") as stream:
            head = stream.read(8)
    except OSError:
        return False
    return head.startswith(_MAGICS) or head[4:] == b"ftyp"


class Survey:
    """Lists a tree by paths relative to `source`, and skips an output folder inside it."""

    def __init__(self, source: Path, target: Path) -> None:
        self.inputs: list[Path] = []
        self.errors: list[RtmapError] = []
        self.left: dict[str, list[Path]] = defaultdict(list)
        """The skipped files are listed under the reason for skipping them."""
        inside = target.resolve()

        def unreadable(error: OSError) -> None:
            if not _is_hidden(Path(error.filename).relative_to(source)):
                self.errors.append(failure("read", error.filename, error))

        for folder, folders, files in os.walk(source, onerror=unreadable):
            here = Path(folder).relative_to(source)
            folders[:] = sorted(n for n in folders if Path(folder, n).resolve() != inside)
            for name in folders:
                if os.path.islink(Path(folder, name)):
                    self.left[HIDDEN if _is_hidden(here / name) else LINK].append(here / name)
            for path in (here / name for name in sorted(files)):
                if _is_hidden(path):
                    reason = HIDDEN_MEDIA if _looks_like_media(source / path) else HIDDEN
                    self.left[reason].append(path)
                elif path.suffix.lower() in VIDEOS + STILLS:
                    self.inputs.append(path)
                else:
                    reason = UNKNOWN if _looks_like_media(source / path) else NO_MEDIA
                    self.left[reason].append(path)

    def account(self, reason: str) -> str:
        paths = self.left[reason]
        names = "" if reason in _UNNAMED else ": " + ", ".join(map(str, paths))
        return f"left alone, {len(paths)} {reason}{names}"


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") for part in path.parts)
