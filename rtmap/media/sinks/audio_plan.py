"""Decides whether an audio track is copied or encoded, and with which encoder and parameters."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import av

from ...errors import RtmapError, UsageError
from ..pyav import Output
from ..sources import adts
from ..sources.source import Track
from . import containers

_ALIASES = {"opus": "libopus", "mp3": "libmp3lame", "pcm": "pcm_s24le"}
_RESUMABLE = ("aac", "ac3", "eac3", "mp2", "mp3", "opus")
"""In these codecs, an encoder's packets can follow copied packets in one track."""
_AAC_LAYOUTS = (None, "mono", "stereo", "3.0", "4.0", "5.0", "5.1", "7.1")
"""The index is AAC's channel configuration."""
_USUAL_RATE = 48000
_PCM_SAMPLES = 64
_SAMPLE_FORMATS = ("fltp", "flt", "s32", "s32p")
_RARE_CHANNELS = {"FLC", "FRC", "TC", "TFL", "TFC", "TFR", "TBL", "TBC", "TBR", "WL", "WR", "LFE2"}
"""Neither 5.1 nor 7.1 has a place for these channels."""


class _AudioTuning(NamedTuple):
    max_channels: int = 8
    max_rtsp_channels: int = 8
    max_bitrate: int = 640_000
    options: Mapping[str, str] = {}
    any_layout: bool = False
    needs_pce: bool = False
    """From FFmpeg 9 on, 7.1's channel configuration overflows AAC's ADTS header in MPEG-TS."""


_TUNINGS = {
    "aac": _AudioTuning(needs_pce=True),
    # Without a bit reservoir, each MP3 packet stands alone.
    "libmp3lame": _AudioTuning(max_channels=2, max_bitrate=384_000, options={"reservoir": "0"}),
    "mp2": _AudioTuning(max_channels=2, max_bitrate=384_000),
    "vorbis": _AudioTuning(max_channels=2),
    **dict.fromkeys(("ac3", "eac3"), _AudioTuning(max_channels=6)),
    **dict.fromkeys(("opus", "libopus"), _AudioTuning(max_rtsp_channels=2)),
    "pcm": _AudioTuning(any_layout=True),
}


def _tuning(encoder: str) -> _AudioTuning:
    return _TUNINGS.get("pcm" if encoder.startswith("pcm") else encoder, _AudioTuning())


class AudioParameters(NamedTuple):
    encoder: str
    rate: int
    layout: str
    explicit_layout: bool = False
    """If true, AAC lists its channels in a program config element (PCE)."""

    @property
    def channels(self) -> int:
        return av.AudioLayout(self.layout).nb_channels

    def open(self, context: av.AudioCodecContext) -> None:
        context.sample_rate, context.layout = self.rate, av.AudioLayout(self.layout)
        formats = [format.name for format in context.codec.audio_formats or ()]
        context.format = next((f for f in _SAMPLE_FORMATS if f in formats), formats[0])
        tuning = _tuning(self.encoder)
        if not context.codec.lossless or context.codec.lossy:
            context.bit_rate = min(min(96_000, 4 * self.rate) * self.channels, tuning.max_bitrate)
        context.options = {"strict": "experimental", **tuning.options}
        context.options |= {"aac_pce": "1"} if self.explicit_layout else {}
        context.open()

    def new_encoder(self) -> av.AudioCodecContext:
        context = av.CodecContext.create(self.encoder, "w")
        assert isinstance(context, av.AudioCodecContext)
        self.open(context)
        return context

    def silent_packet(self) -> tuple[bytes, int]:
        """Returns a packet of silence that may be repeated, and its length in samples."""
        encoder = self.new_encoder()
        samples = encoder.frame_size or _PCM_SAMPLES
        priming = 8 if encoder.frame_size else 1
        return bytes(encoder.encode(silence(encoder, priming * samples))[-1]), samples

    def has_room_for(self, layout: av.AudioLayout) -> bool:
        """Returns false if some channels of `layout` would have to be mixed together."""
        own = {channel.name for channel in av.AudioLayout(self.layout).channels}
        given = {channel.name for channel in layout.channels}
        if layout.nb_channels > self.channels:
            return False
        return layout.nb_channels <= 2 or not given & _RARE_CHANNELS - own

    def add_to(self, output: Output) -> av.AudioStream:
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
    parameters: AudioParameters | None
    """These are the encoder's parameters. None means a plain copy, which never needs an encoder."""
    copies: bool
    """With `parameters`, packets are copied only for as long as the track matches them."""
    reason: str = ""


def aac_header(parameters: AudioParameters) -> bytes:
    """Builds AAC-LC's AudioSpecificConfig, which MPEG-TS lacks and most containers need."""
    rate, layout = adts.RATES.index(parameters.rate), _AAC_LAYOUTS.index(parameters.layout)
    return (2 << 11 | rate << 7 | layout << 3).to_bytes(2)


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


def _takes(format: str, parameters: AudioParameters) -> bool:
    container = containers.container(format)
    listed = container.can_try or containers.among(
        _encoder(parameters.encoder).canonical_name, container.audio
    )
    return bool(container.audio) and listed and containers.holds(format, parameters.add_to)


def check(format: str, name: str | None) -> None:
    """Refuses an audio codec that could not be written, whatever the source."""
    if name is None or name in ("auto", "copy"):
        return
    if not _takes(format, AudioParameters(_encoder(name).name, _USUAL_RATE, "stereo")):
        raise RtmapError(f"the {format} container cannot hold {name} sound")


def _max_channels(encoder: str, format: str) -> int:
    tuning = _tuning(encoder)
    return min(tuning.max_channels, tuning.max_rtsp_channels if format == "rtsp" else 8)


def _parameters_for(encoder: av.Codec, track: Track, format: str) -> AudioParameters:
    rate, channels = track.decoder.sample_rate, track.decoder.layout.nb_channels or 2
    rates: Sequence[int] = encoder.audio_rates or (rate or _USUAL_RATE,)
    if rate not in rates or (encoder.lossy and rate > _USUAL_RATE):
        rate = _USUAL_RATE if _USUAL_RATE in rates else max(rates)
    rate, tuning = containers.container(format).audio_rate or rate, _tuning(encoder.name)
    if tuning.any_layout and channels > 2:
        return AudioParameters(encoder.name, rate, track.decoder.layout.name)
    channels = min(channels, _max_channels(encoder.name, format))
    layout = {1: "mono", 2: "stereo", 7: "7.1", 8: "7.1"}.get(channels, "5.1")
    in_ts = tuning.needs_pce and ("mpegts" in format or format == "hls")
    unnumbered = layout == "7.1" and av.library_versions["libavcodec"][0] >= 63
    return AudioParameters(encoder.name, rate, layout, in_ts and unnumbered)


def _own_parameters(track: Track) -> AudioParameters | None:
    """Returns the track's own parameters, if an encoder can continue the track with them."""
    decoder = track.decoder
    if not (track.codec in _RESUMABLE and decoder.sample_rate):
        return None
    encoder = _encoder(str(track.codec)).name
    parameters = AudioParameters(encoder, decoder.sample_rate, decoder.layout.name)
    if track.codec == "aac":
        plain = decoder.profile == "LC" and parameters.rate in adts.RATES
        return parameters if plain and parameters.layout in _AAC_LAYOUTS else None
    return parameters if containers.holds("null", parameters.add_to) else None


def silence_for(track: Track) -> tuple[bytes, int] | None:
    """Returns a silent packet and its length, for a copied track's gaps, if one can be made."""
    parameters, codec = _own_parameters(track), str(track.codec)
    if codec.startswith(("pcm_s", "pcm_f", "pcm_u")):
        parameters = AudioParameters(codec, track.decoder.sample_rate, track.decoder.layout.name)
    try:
        return parameters and parameters.silent_packet()
    except (av.FFmpegError, ValueError):
        return None


def plan(
    track: Track, format: str, wanted: str | None, gapless: bool, needs_encoder: bool
) -> AudioPlan | None:
    """Plans one track. Returns None if the container can hold it in no codec.

    `gapless` says that gaps must be filled. `needs_encoder` says that an encoder must be able to
    take over, because the track may come back in another codec, or is sent to a server.
    """
    container, known = containers.container(format), bool(track.decoder.sample_rate)
    encoder = None if wanted in (None, "auto", "copy") else _encoder(str(wanted))
    usual, channels = containers.among(track.codec, container.audio), track.decoder.channels
    held = (
        known
        and not (format == "rtsp" and channels > _max_channels(str(track.codec), format))
        and (usual or container.can_try)
        and containers.holds_copy(format, track.template)
    )
    own = _own_parameters(track) if gapless else None
    if wanted == "copy":
        if not (held and container.audio):
            reason = f"{format} cannot hold it" if known else "it has not begun yet"
            raise RtmapError(f"{track} cannot be copied: {reason}")
        return AudioPlan(own, True)
    # In a broadcast, AAC that is not plain AAC-LC could change its parameters unnoticed.
    unfit = gapless and not own and (needs_encoder or track.codec in ("aac", "aac_latm"))
    if held and not unfit and (encoder.canonical_name == track.codec if encoder else usual):
        return AudioPlan(own, True)
    if not known:
        reason = "it had not begun when the output was set up"
    elif not held:
        reason = f"{format} cannot hold it"
    else:
        reason = "it could not be copied safely" if usual else f"few players take it in {format}"
    lossless = format == "matroska" and not needs_encoder and track.decoder.codec.lossless
    names = (encoder.name,) if encoder else ("flac",) * lossless + container.audio_encoders
    if usual and not encoder and str(track.codec).startswith("pcm_s"):
        names, reason = (str(track.codec), *names), ""  # This changes no sample.
    candidates = (_parameters_for(_encoder(name), track, format) for name in names)
    parameters = next((one for one in candidates if _takes(format, one)), None)
    return parameters and AudioPlan(parameters, False, "" if encoder else reason)
