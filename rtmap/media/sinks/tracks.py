"""Carries the audio, subtitles and attachments into the output: copied, else encoded, else not."""

import logging
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import av
from av.stream import Disposition

from ...errors import UsageError
from ..options import OutputOptions
from ..policy import LivePolicy
from ..pyav import Output, Packet
from ..sources.source import Source, Track, TrackPacket
from . import audio_plan, containers
from .audio import AudioWriter
from .metadata import fresh_tags
from .stream_copy import AudioCopy, MovTextConverter, StreamCopy, SubtitleConverter

log = logging.getLogger("rtmap")

_COVER_TYPES = {"mjpeg": ("jpg", "image/jpeg"), "png": ("png", "image/png")}
_WRITTEN_ANEW = ("tmcd", "text")
"""These data tracks hold the timecode and the chapters, which the muxer writes again."""
_HOUSEKEEPING = ("mebx", "timed_id3", "rtp", "epg")
"""These data tracks describe the old file or its delivery, and mean nothing in the new one."""
_LANGUAGES = (
    "ar ara; bg bul; bn ben; ca cat; cs ces cze; cy cym wel; da dan; de deu ger; el ell gre; "
    "en eng; es spa; et est; eu eus baq; fa fas per; fi fin; fr fra fre; he heb; hi hin; hr hrv; "
    "hu hun; hy hye arm; id ind; is isl ice; it ita; ja jpn; ka kat geo; ko kor; lt lit; lv lav; "
    "mk mkd mac; ms msa may; nl nld dut; no nor nb nob; pl pol; pt por; ro ron rum; ru rus; "
    "sk slk slo; sl slv; sq sqi alb; sr srp; sv swe; ta tam; th tha; tr tur; uk ukr; vi vie; "
    "zh zho chi"
)
"""Each group holds one language's ISO 639 codes. Containers differ in which they use."""
_SAME = {code: group.split()[0] for group in _LANGUAGES.split(";") for code in group.split()}


def _language(code: str | None) -> str:
    code = (code or "und").lower().partition("-")[0]
    return _SAME.get(code, code)


def _chosen(tracks: Sequence[Track], kind: str, words: tuple[str, ...] | None) -> list[Track]:
    """Returns the tracks that `words` names, in that order. None names all of this kind."""
    present = [track for track in tracks if track.kind == kind and not track.foreign]
    found = present if words is None else []
    for word in words or ():
        named = [
            track
            for track in present
            if word == str(track.number) or _language(word) == _language(track.language)
        ]
        if not named:
            listed = ", ".join(map(str, present)) or "none"
            raise UsageError(f"the source has no {kind} track {word!r}: it has {listed}")
        found += [track for track in named if track not in found]
    return found


class Tracks:
    """Adds an output stream for each track but the video, and routes the packets to them."""

    def __init__(
        self,
        output: Output,
        format: str,
        options: OutputOptions,
        source: Source,
        policy: LivePolicy,
    ) -> None:
        self._output, self._format, self._options = output, format, options
        self._container = containers.container(format)
        # In a container without timestamps, audio must run from zero with no gap, as in a stream.
        untimed = self._container.timing == "constant"
        self._streamed = policy.streams_tracks or format == "hls" or untimed
        self._needs_encoder = policy.needs_audio_encoder or untimed
        self._writers: dict[int, tuple[StreamCopy | AudioWriter, Any]] = {}
        self.covers: list[Packet] = []
        """The caller muxes these cover pictures once, at the start."""
        wanted = _chosen(source.tracks, "audio", options.audio)
        wanted += _chosen(source.tracks, "subtitle", options.subtitles)
        own = [track for track in source.tracks if not track.foreign]
        wanted += [track for track in own if track.kind not in ("audio", "subtitle")]
        for track in wanted:
            if reason := self._add(track):
                slight = track.kind == "data" and track.codec in _HOUSEKEEPING
                (log.info if slight else log.warning)("%s is dropped: %s", track, reason)
        for track in source.tracks:
            if track not in wanted:
                why = "it is another programme's" if track.foreign else "it was not asked for"
                log.debug("track: %s is dropped, as %s", track, why)
        if foreign := sum(track.foreign for track in source.tracks):
            log.warning("%d tracks of other programmes are left out", foreign)
        for part in source.left_out:
            log.warning("%s is left out", part)

    def _add(self, track: Track) -> str | None:
        """Adds a stream for the track, or returns the reason why it is dropped."""
        if track.kind == "video":
            return "only one picture is converted"
        if track.kind in ("data", "unknown"):
            if track.codec not in _WRITTEN_ANEW:
                return "data tracks are not carried over"
            log.debug("track: %s is not copied, as timecode and chapters are written anew", track)
            return None
        if track.template is None:
            return "there is no decoder for it"
        if track.kind == "audio" and self._container.one_audio and self._writers:
            return f"{self._format} holds one; --audio chooses which"
        add = {"audio": self._audio, "subtitle": self._subtitles, "cover": self._cover}
        if outcome := add.get(track.kind, self._attachment)(track):
            log.debug("track: %s is %s", track, outcome)
            return None
        return f"it cannot be carried into {self._format}"

    def _copy(self, track: Track) -> Any:
        return self._output.add_stream_from_template(track.template, opaque=True)

    def _keep(self, track: Track, writer: StreamCopy | AudioWriter, stream: Any) -> None:
        stream.metadata.update(fresh_tags(track.tags, self._format))
        stream.disposition = track.disposition
        self._writers[track.number] = writer, stream

    # The next four methods return what becomes of the track, in words, or None if it is dropped.

    def _audio(self, track: Track) -> str | None:
        codec, gapless = self._options.audio_codec, track.changeable or self._streamed
        plan = audio_plan.plan(track, self._format, codec, gapless, self._needs_encoder)
        if plan is None:
            return None
        if (parameters := plan.parameters) is None:
            copy, stream = AudioCopy(track, self._container.quicktime), self._copy(track)
            stream.time_base = copy.time_base
            self._keep(track, copy, stream)
            return "copied"
        writer = AudioWriter(track, parameters, plan.copies, self._streamed)
        if plan.copies:
            stream = self._copy(track)
            outcome = "copied for as long as its parameters stay the same"
            if track.codec == "aac" and not stream.codec_context.extradata:
                stream.codec_context.extradata = audio_plan.aac_header(parameters)
        else:
            stream = parameters.add_to(self._output)
            writer.encoder = stream.codec_context
            asked = "its gaps must be filled" if codec in (None, "auto") else "--audio-codec asks"
            outcome = "encoded by {}, {} Hz, {}, as {}".format(
                *parameters[:3], plan.reason or asked
            )
        if plan.reason:
            log.info("%s is re-encoded as %s, %d Hz: %s", track, *parameters[:2], plan.reason)
        stream.time_base = Fraction(1, parameters.rate)
        self._keep(track, writer, stream)
        return outcome

    def _subtitles(self, track: Track) -> str | None:
        container = self._container
        if containers.among(track.codec, container.subtitles) and self._copied(track):
            return "copied"
        if not (track.decoder.codec.text_sub and container.text_encoder):
            return None
        converter = MovTextConverter if container.quicktime else SubtitleConverter
        text = converter(track, self._output, container.text_encoder)
        if track.codec in ("ass", "ssa") and container.text_encoder != "ass":
            log.warning("%s keeps its words, and only the simplest of its styles", track)
        self._keep(track, text, text.stream)
        return f"encoded by {container.text_encoder}, as {self._format} cannot hold it as it is"

    def _cover(self, track: Track) -> str | None:
        way, kind = self._container.covers, _COVER_TYPES.get(track.codec or "")
        if way == "picture" and kind and track.content and not self._streamed:
            packet: Packet = av.Packet(track.content)
            packet.stream = stream = self._copy(track)
            stream.disposition, packet.pts, packet.dts = Disposition.attached_pic, 0, 0
            self.covers.append(packet)
            return "copied"
        if way != "attachment":
            return None
        if track.content and (kind or track.disposition & Disposition.attached_pic):
            ending, media_type = kind or (track.codec, f"image/{track.codec}")
            name = track.tags.get("filename", f"cover.{ending}")
            stream = self._output.add_attachment(name, media_type, track.content)
            stream.metadata.update(fresh_tags(track.tags))
            return "copied, as an attachment"
        track.disposition &= ~Disposition.default
        return "copied" if self._copied(track) else None

    def _attachment(self, track: Track) -> str | None:
        return "copied" if self._container.covers == "attachment" and self._copy(track) else None

    def _copied(self, track: Track) -> bool:
        if held := containers.holds_copy(self._format, track.template):
            self._keep(track, StreamCopy(track, self._container.quicktime), self._copy(track))
        return held

    def carry(self, item: TrackPacket) -> Iterator[Packet]:
        if found := self._writers.get(item.track.number):
            yield from _addressed(found[0].carry(item), found[1])

    def keep_up(self, picture_time: Fraction) -> Iterator[Packet]:
        """Gives the packets that are due by the video's time, though none has come in."""
        for writer, stream in self._writers.values():
            yield from _addressed(writer.keep_up(picture_time), stream)

    def flush(self, picture_end: Fraction) -> Iterator[Packet]:
        for writer, stream in self._writers.values():
            if self._format == "mxf" and isinstance(writer, AudioWriter):
                yield from _addressed(writer.end_at(picture_end), stream)
            yield from _addressed(writer.flush(), stream)


def _addressed(packets: Iterator[Packet], stream: Any) -> Iterator[Packet]:
    for packet in packets:
        packet.stream = stream
        yield packet
