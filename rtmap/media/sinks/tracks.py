"""Carries everything but the picture into the output: copied, else re-encoded, else dropped."""

import logging
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition

from ..address import Address
from ..options import OutputOptions
from ..pyav import Packet
from ..sources.source import Source, Track, TrackPacket
from . import audio_plan, containers
from .audio import AudioWriter
from .choice import chosen
from .metadata import fresh_tags
from .stream_copy import AudioCopy, Copy, Text, Turns

log = logging.getLogger("rtmap")

_COVER_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}
_WRITTEN_ANEW = ("tmcd", "text")
"""Data tracks that stand for the timecode and the chapters."""
_HOUSEKEEPING = ("mebx", "timed_id3", "rtp", "epg")
"""Data tracks about the old file, or the old delivery, which mean nothing in the new."""


class Tracks:
    """The output's streams for a source's other tracks."""

    def __init__(
        self,
        output: containers.Output,
        format: str,
        address: Address,
        writing: OutputOptions,
        source: Source,
    ) -> None:
        self._output, self._format, self._writing = output, format, writing
        self._container = containers.container(format)
        # Where no times are stored, sound must run from zero without a break, as in a stream.
        untimed = self._container.timing == "steady"
        self._live = address.live or format == "hls" or untimed
        self._bound = (
            untimed or address.kind == "url" or (source.live and source.address.kind == "url")
        )
        self._carriers: dict[int, tuple[Copy | AudioWriter, Any]] = {}
        self.covers: list[Packet] = []
        """To be written once, at the start."""
        audio_tracks = chosen(source.tracks, "audio", writing.audio)
        subtitles = chosen(source.tracks, "subtitle", writing.subtitles)
        others = [track for track in source.tracks if track.kind not in ("audio", "subtitle")]
        for track in (*audio_tracks, *subtitles, *others):
            if not track.foreign and (reason := self._add(track)):
                slight = track.kind == "data" and track.codec in _HOUSEKEEPING
                log.log(
                    logging.INFO if slight else logging.WARNING, "%s is dropped: %s", track, reason
                )
        if foreign := sum(track.foreign for track in source.tracks):
            log.warning("%d tracks of other programmes are left out", foreign)
        for part in source.left_out:
            log.warning("%s is left out", part)

    def _add(self, track: Track) -> str | None:
        """Gives the reason if it cannot be."""
        if track.kind == "video":
            return "only one picture is converted"
        if track.kind in ("data", "unknown"):
            return None if track.codec in _WRITTEN_ANEW else "data tracks are not carried over"
        if track.template is None:
            return "there is no decoder for it"
        add = {"audio": self._audio, "subtitle": self._subtitles, "cover": self._cover}
        if add.get(track.kind, self._attachment)(track):
            return None
        if track.kind == "audio" and self._container.one_audio and self._carriers:
            return f"{self._format} holds one; --audio chooses which"
        return f"it cannot be carried into {self._format}"

    def _copy(self, track: Track) -> Any:
        return self._output.add_stream_from_template(track.template, opaque=True)

    def _keep(self, track: Track, carrier: Copy | AudioWriter, stream: Any) -> bool:
        stream.metadata.update(fresh_tags(track.tags, self._format))
        stream.disposition = track.disposition
        self._carriers[track.number] = carrier, stream
        return True

    def _audio(self, track: Track) -> bool:
        if self._container.one_audio and self._carriers:
            return False
        mended = track.changeable or self._live
        plan = audio_plan.plan(track, self._format, self._writing.audio_codec, mended, self._bound)
        if plan is None:
            return False
        form = plan.form
        if form is None:
            copy, stream = AudioCopy(track, self._container.quicktime), self._copy(track)
            stream.time_base = copy.time_base
            return self._keep(track, copy, stream)
        audio = AudioWriter(track, form, plan.copies, self._live)
        if plan.copies:
            stream = self._copy(track)
            if track.codec == "aac" and not stream.codec_context.extradata:
                stream.codec_context.extradata = audio_plan.aac_header(form)
        else:
            stream = form.add_to(self._output)
            audio.use(stream.codec_context)
        if plan.reason:
            log.info("%s is re-encoded as %s, %d Hz: %s", track, *form[:2], plan.reason)
        stream.time_base = Fraction(1, form.rate)
        return self._keep(track, audio, stream)

    def _holds(self, track: Track) -> bool:
        return containers.holds(
            self._format, lambda trial: trial.add_stream_from_template(track.template, opaque=True)
        )

    def _subtitles(self, track: Track) -> bool:
        container = self._container
        if containers.among(track.codec, container.subtitles) and self._holds(track):
            return self._keep(track, Copy(track, container.quicktime), self._copy(track))
        if track.decoder.codec.text_sub and container.text_encoder:
            text = (Turns if container.quicktime else Text)(
                track, self._output, container.text_encoder
            )
            if track.codec in ("ass", "ssa") and container.text_encoder != "ass":
                log.warning("%s keeps its words, and only the simplest of its styles", track)
            return self._keep(track, text, text.stream)
        return False

    def _cover(self, track: Track) -> bool:
        way, kind = self._container.covers, _COVER_TYPES.get(track.codec or "")
        if way == "picture" and kind and track.content and not self._live:
            packet: Packet = av.Packet(track.content)
            packet.stream = stream = self._copy(track)
            stream.disposition, packet.pts, packet.dts = Disposition.attached_pic, 0, 0
            self.covers.append(packet)
            return True
        if way != "attachment":
            return False
        if track.content and (kind or track.disposition & Disposition.attached_pic):
            ending, media_type = kind or (track.codec, f"image/{track.codec}")
            name = track.tags.get("filename", f"cover.{ending}")
            stream = self._output.add_attachment(name, media_type, track.content)
            stream.metadata.update(fresh_tags(track.tags))
            return True
        track.disposition &= ~Disposition.default
        return self._holds(track) and self._keep(track, Copy(track, False), self._copy(track))

    def _attachment(self, track: Track) -> bool:
        return self._container.covers == "attachment" and bool(self._copy(track))

    def carry(self, parcel: TrackPacket) -> Iterator[Packet]:
        if found := self._carriers.get(parcel.track.number):
            yield from _addressed(found[0].carry(parcel), found[1])

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        for carrier, stream in self._carriers.values():
            yield from _addressed(carrier.keep_up(picture_time), stream)

    def flush(self, picture_end: Fraction) -> Iterator[Packet]:
        for carrier, stream in self._carriers.values():
            if self._format == "mxf" and isinstance(carrier, AudioWriter):
                yield from _addressed(carrier.end_at(picture_end), stream)
            yield from _addressed(carrier.flush(), stream)


def _addressed(packets: Iterator[Packet], stream: Any) -> Iterator[Packet]:
    for packet in packets:
        packet.stream = stream
        yield packet
