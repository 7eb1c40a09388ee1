"""Puts a preview together: a source, a viewer, and a window or a page."""

import contextlib
import logging

from ..jobs.job import Job, start_opening
from ..look import MapperOptions
from ..media.address import input_address, output_address
from ..media.options import InputOptions, OutputOptions
from ..reporting.progress import Progress
from . import web, window
from .feed import Feed

log = logging.getLogger("rtmap")


def preview(
    name: str,
    reading: InputOptions,
    look: MapperOptions,
    writing: OutputOptions,
    *,
    loop: bool,
    http: str | None,
    record: str | None,
    progress: Progress | None,
) -> int:
    """Runs a preview until it ends, and returns the number of frames recorded."""
    address, size = input_address(name, reading.format), writing.size
    job, pixel_format = None, "bgr24"
    if record is not None:
        job = Job(address, output_address(record, writing.format), reading, writing, look)
        pixel_format = job.encoding().mapped_format
    with contextlib.ExitStack() as stack:
        if http is None:
            window.require_display()
        server = None if http is None else stack.enter_context(web.Server(*web.parse_address(http)))
        opened = start_opening(address, reading)
        # These imports load Taichi, while the source opens.
        from .look_state import LookState
        from .recorder import Recorder
        from .viewer import Viewer

        source = opened()
        look_state = LookState(source, look, pixel_format)
        recorder = job and stack.enter_context(Recorder(job, source, look_state, progress))
        viewer = Viewer(source, look_state, size, recorder or Feed(source, loop))
        room = web.ROOM if server else viewer.size if size else window.first_size(viewer.size)
        viewer.fit_into(room)
        viewer.prepare()
        stack.callback(lambda: log.info("%s", viewer.statistics.summary()))
        if server:
            stack.enter_context(server.serving(viewer))
            viewer.run()
        else:
            viewer.run(window.Window(viewer, room, stack).check)
    return recorder.frames if recorder else 0
