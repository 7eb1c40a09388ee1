"""Decides how a job behaves when its input or its output is live."""

from .address import Address
from .sources.source import Source


class LivePolicy:
    """Holds the decisions that follow from the kinds of a job's input and output.

    Until the input is open only its address is known, and any URL counts as live. `target` is None
    where nothing is written, as in a preview.
    """

    def __init__(self, opened: Source | Address, target: Address | None = None) -> None:
        source, origin = (opened, opened.address) if isinstance(opened, Source) else (None, opened)
        live_in, live_out = (source or origin).live, bool(target and target.live)
        paced = origin.kind == "device" or origin.protocol.paced  # The sender never waits for us.
        live_url = live_in and origin.kind == "url"
        has_length = bool(source and source.seconds is not None)

        # Reading.
        self.retries_opening = origin.kind in ("url", "device") and not origin.listens
        """With --reconnect, an input that is absent at the start is tried again."""
        self.probes_briefly = origin.live and not origin.protocol.web
        self.tracks_may_change = origin.live
        self.reconnects = live_in and origin.kind != "pipe"
        self.joins_midstream = paced
        """The output starts at the first keyframe that arrives."""
        self.tolerates_damage = paced
        """A few lost packets are normal on the air, so damage gets only a warning."""
        self.reports_silence = origin.live and not (origin.protocol.web or origin.protocol.raw)
        """Playlists are silent between segments, and the demuxer reports a silent raw socket."""
        self.reader_close_seconds = 0.1 if origin.live else 2.0
        """A live read can block in FFmpeg for ever, so its thread is barely waited for."""

        # Mapping and encoding.
        self.drops_late_frames = paced
        self.looks_ahead = not live_in
        self.low_delay = live_in or live_out
        self.warms_up = live_in or live_out
        """Kernels are compiled before the first frame, and not while frames queue up."""

        # Writing.
        self.paces_output = not paced
        """A server or a device is fed in real time by rtmap's clock."""
        self.clock_drift = 0.01 if live_in else 0.0
        """The output may run fast by this fraction, as a live source's clock may."""
        self.device_lead_seconds = 1.5 if live_in else 0.0
        """A device may get frames this early, so that a backlog from start-up is no delay."""
        streamed = live_url and origin.suffix != ".m3u8"
        self.server_catch_up_seconds = 4.0 if streamed else 0.0
        """So much of a stream may have arrived during start-up, and is sent on faster."""
        self.waits_for_server = not live_in
        """While the server is away, a stored source waits. A live source's frames are dropped."""
        self.uploads = bool(target and target.protocol.web) and not live_in
        self.streams_tracks = live_out
        """Audio runs from time zero without a gap, and no cover picture is muxed."""
        self.needs_audio_encoder = bool(target and target.kind == "url") or live_url
        """An encoder must be able to take over from a copied audio track."""
        self.reports_lost_metadata = not (live_in or live_out)
        self.reports_lost_times = not live_in
        self.rolling_playlist = live_in
        self.faststart = not (live_in or live_out)
        """Moving an MP4's index to the front would take too long when a recording is stopped."""

        # Stopping. A live output may have stopped reading, and must not hold rtmap up.
        self.keeps_output_on_interrupt = live_in or live_out
        self.finish_seconds = 1.5 if live_out else None
        """A stopped job's output gets this long to finish. None sets no limit."""
        self.writer_close_seconds = 0.3 if live_out else 1.5

        # Previewing.
        self.paces_preview = bool(source and source.segmented) or (has_length and not paced)
        """Files and playlists come faster than they play, so their frames are held back."""
        self.seekable = has_length and not (live_in or (source and source.is_still))
