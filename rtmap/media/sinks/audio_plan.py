"""Decides whether a sound track is copied or encoded, and as what."""

from collections.abc import Sequence
from typing import NamedTuple

import av

from ...errors import RtmapError, UsageError
from ..sources import adts
from ..sources.source import Track
from . import containers

_ALIASES = {"opus": "libopus", "mp3": "libmp3lame", "pcm": "pcm_s24le"}
_RESUMABLE = ("aac", "ac3", "eac3", "mp2", "mp3", "opus")
"""Codecs whose copied packets an encoder's can follow."""
_MOST_CHANNELS = {"libmp3lame": 2, "mp2": 2, "vorbis": 2, "ac3": 6, "eac3": 6}
_AAC_LAYOUTS = (None, "mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1")
"""In the order of the numbers that AAC gives them."""
_USUAL_RATE = 48000
_PCM_SAMPLES = 64
_RARE_CHANNELS = {"FLC", "FRC", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR", "WL", "WR", "LFE2"}
"""Neither 5.1 nor 7.1 has a place for them."""


class AudioParameters(NamedTuple):
    encoder: str
    rate: int
    layout: str
    spelt_out: bool = False
    """Whether AAC is to list its channels, and not give the layout's number."""

    @property
    def channels(self) -> int:
        return av.AudioLayout(self.layout).nb_channels

    def open(self, context: av.AudioCodecContext) -> None:
        context.sample_rate, context.layout = self.rate, av.AudioLayout(self.layout)
        formats = [format.name for format in context.codec.audio_formats or ()]
        context.format = next(
            (f for f in ("fltp", "flt", "s32", "s32p") if f in formats), formats[0]
        )
        if not context.codec.lossless or context.codec.lossy:
            most = 384_000 if self.encoder in ("mp2", "libmp3lame") else 640_000
            context.bit_rate = min(96_000 * self.channels, most, 4 * self.rate * self.channels)
        # Without a reservoir, each of MP3's packets stands alone.
        context.options = {"strict": "experimental", "reservoir": "0"}
        context.options |= {"aac_pce": "1"} if self.spelt_out else {}
        context.open()

    def new_encoder(self) -> av.AudioCodecContext:
        context = av.CodecContext.create(self.encoder, "w")
        assert isinstance(context, av.AudioCodecContext)
        self.open(context)
        return context

    def silent_packet(self) -> tuple[bytes, int]:
        """One that may be repeated, and the number of its samples."""
        encoder = self.new_encoder()
        samples = encoder.frame_size or _PCM_SAMPLES
        run_up = 8 if encoder.frame_size else 1
        return bytes(encoder.encode(silence(encoder, run_up * samples))[-1]), samples

    def has_room_for(self, layout: av.AudioLayout) -> bool:
        """Whether each of its channels stays apart."""
        own, given = (
            {c.name for c in one.channels} for one in (av.AudioLayout(self.layout), layout)
        )
        if layout.nb_channels > self.channels:
            return False
        return layout.nb_channels <= 2 or not given & _RARE_CHANNELS - own

    def add_to(self, output: containers.Output) -> av.AudioStream:
        stream = output.add_stream(self.encoder, self.rate)
        assert isinstance(stream, av.AudioStream)
        self.open(stream.codec_context)
        return stream


def silence(encoder: av.AudioCodecContext, samples: int) -> av.AudioFrame:
    frame = av.AudioFrame(encoder.format, encoder.layout, samples)
    frame.sample_rate = encoder.sample_rate
    for plane in frame.planes:
        plane.update((b"\x80" if encoder.format.bytes == 1 else b"\0") * plane.buffer_size)
    return frame


class AudioPlan(NamedTuple):
    form: AudioParameters | None
    """What an encoder makes. None if there is never to be one."""
    copies: bool
    """With a form, it does so only while the track has that form."""
    reason: str = ""
    """Why it is not copied."""


def aac_header(form: AudioParameters) -> bytes:
    """AudioSpecificConfig for AAC-LC. MPEG-TS has none, and most other containers need it."""
    fields = 2 << 11 | adts.RATES.index(form.rate) << 7 | _AAC_LAYOUTS.index(form.layout) << 3
    return fields.to_bytes(2)


def _encoder(name: str) -> av.Codec:
    try:
        codec = av.Codec(_ALIASES.get(name, name), "w")
    except ValueError:
        codec = None
    if codec is None or codec.type != "audio":
        raise UsageError(
            f"there is no sound encoder {name!r} in this FFmpeg: "
            "choose auto, copy, aac, opus, ac3, flac, or another encoder's name"
        )
    return codec


def _takes(format: str, form: AudioParameters) -> bool:
    container = containers.container(format)
    listed = container.can_try or containers.among(
        _encoder(form.encoder).canonical_name, container.audio
    )
    return bool(container.audio) and listed and containers.holds(format, form.add_to)


def check(format: str, name: str | None) -> None:
    """Refuses a sound codec that could not be written, whatever the source."""
    if name is None or name in ("auto", "copy"):
        return
    if not _takes(format, AudioParameters(_encoder(name).name, _USUAL_RATE, "stereo")):
        raise RtmapError(f"the {format} container cannot hold {name} sound")


def _most_channels(encoder: str, format: str) -> int:
    return 2 if format == "rtsp" and "opus" in encoder else _MOST_CHANNELS.get(encoder, 8)


def _form(encoder: av.Codec, track: Track, format: str) -> AudioParameters:
    rate, channels = track.decoder.sample_rate, track.decoder.layout.nb_channels or 2
    rates: Sequence[int] = encoder.audio_rates or (rate or _USUAL_RATE,)
    if format == "mxf" or rate not in rates or (encoder.lossy and rate > _USUAL_RATE):
        rate = _USUAL_RATE if _USUAL_RATE in rates or format == "mxf" else max(rates)
    if encoder.name.startswith("pcm") and channels > 2:
        return AudioParameters(encoder.name, rate, track.decoder.layout.name)
    channels = min(channels, _most_channels(encoder.name, format))
    layout = {1: "mono", 2: "stereo", 7: "7.1", 8: "7.1"}.get(channels, "5.1")
    # From FFmpeg 9 on, 7.1 has a number that is too large for AAC's header in MPEG-TS.
    in_ts = encoder.name == "aac" and ("mpegts" in format or format == "hls")
    unnumbered = layout == "7.1" and av.library_versions["libavcodec"][0] >= 63
    return AudioParameters(encoder.name, rate, layout, in_ts and unnumbered)


def _own_form(track: Track) -> AudioParameters | None:
    """The track's own, if an encoder can go on in it."""
    decoder = track.decoder
    if not (track.codec in _RESUMABLE and decoder.sample_rate):
        return None
    form = AudioParameters(
        _encoder(str(track.codec)).name, decoder.sample_rate, decoder.layout.name
    )
    if track.codec == "aac":
        plain = decoder.profile == "LC" and form.rate in adts.RATES
        return form if plain and form.layout in _AAC_LAYOUTS else None
    return form if containers.holds("null", form.add_to) else None


def silence_for(track: Track) -> tuple[bytes, int] | None:
    """A packet to fill a copied track's gaps with, if one can be made."""
    form = _own_form(track)
    if str(track.codec).startswith(("pcm_s", "pcm_f", "pcm_u")):
        form = AudioParameters(
            str(track.codec), track.decoder.sample_rate, track.decoder.layout.name
        )
    try:
        return form and form.silent_packet()
    except (av.FFmpegError, ValueError):
        return None


def plan(
    track: Track, format: str, wanted: str | None, mended: bool, bound: bool
) -> AudioPlan | None:
    """None if the container can hold no such sound.

    `mended` says that gaps must be filled; and `bound`, that nothing but a form will do, because
    the track may return as any other, or is sent to a server.
    """
    container, known = containers.container(format), bool(track.decoder.sample_rate)
    encoder = None if wanted in (None, "auto", "copy") else _encoder(str(wanted))
    usual, channels = containers.among(track.codec, container.audio), track.decoder.channels
    held = (
        known
        and not (format == "rtsp" and channels > _most_channels(str(track.codec), format))
        and (usual or container.can_try)
        and containers.holds(format, lambda o: o.add_stream_from_template(track.template, True))
    )
    own = _own_form(track) if mended else None
    if wanted == "copy":
        if not (held and container.audio):
            reason = f"{format} cannot hold it" if known else "it has not begun yet"
            raise RtmapError(f"{track} cannot be copied: {reason}")
        return AudioPlan(own, True)
    # In a broadcast, any other AAC could change its parameters unseen.
    unfit = mended and not own and (bound or track.codec in ("aac", "aac_latm"))
    if held and not unfit and (encoder.canonical_name == track.codec if encoder else usual):
        return AudioPlan(own, True)
    if not known:
        reason = "it had not begun when the output was set up"
    elif not held:
        reason = f"{format} cannot hold it"
    else:
        reason = "it could not be copied safely" if usual else f"few players take it in {format}"
    lossless = format == "matroska" and not bound and track.decoder.codec.lossless
    names = (encoder.name,) if encoder else ("flac",) * lossless + container.audio_encoders
    if usual and not encoder and str(track.codec).startswith("pcm_s"):
        names, reason = (str(track.codec), *names), ""  # This changes no sample.
    forms = (_form(_encoder(name), track, format) for name in names)
    form = next((one for one in forms if _takes(format, one)), None)
    return form and AudioPlan(form, False, "" if encoder else reason)
