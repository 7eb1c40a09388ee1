"""This module makes pictures, frames and clips with known light, and reads results back."""

import itertools
from fractions import Fraction

import av
import numpy as np

from .reference import video

TRANSFERS = {"pq": 16, "hlg": 18, "sdr": 1}
PRIMARIES = {"bt709": 1, "bt2020": 9, "p3": 12}


def scene(key_nits=50, width=320, height=180, seed=0, stops=1.2):
    """Coloured light with detail at every scale, like a photograph's."""
    random = np.random.default_rng(seed)
    radius = np.hypot(np.fft.fftfreq(height)[:, None] / width, np.fft.rfftfreq(width) / height)

    def field(falloff):
        noise = np.fft.rfft2(random.normal(size=(height, width)))
        image = np.fft.irfft2(noise / np.where(radius, radius, np.inf) ** falloff, (height, width))
        return image / (image.std() or 1)

    tint = 2 ** (0.4 * np.dstack([field(2) for _ in range(3)]))
    return key_nits * 2 ** (stops * field(1.3))[..., None] * tint / tint.max(2, keepdims=True)


def _samples(plane, size, count=1):
    rows = np.frombuffer(plane, f"<u{size}").reshape(plane.height, -1)
    return rows[:, : plane.width * count]


def from_codes(codes, format="yuv420p10le"):
    """From height × width × Y'CbCr. Chroma is averaged where it is shared."""
    height, width, _ = codes.shape
    result = av.VideoFrame(width, height, format)
    bits, chroma = result.format.components[0].bits, result.planes[1]
    down, across = -(-height // chroma.height), -(-width // chroma.width)
    whole = np.pad(codes[..., 1:], ((0, -height % down), (0, -width % across), (0, 0)), "edge")
    shared = whole.reshape(chroma.height, down, chroma.width, across, 2).mean(axis=(1, 3))
    planes = [codes[..., :1], shared[..., :1], shared[..., 1:]]
    if len(result.planes) == 2:
        planes[1:] = [shared]
    for plane, values in zip(result.planes, planes, strict=True):
        rounded = np.clip(np.rint(values), 0, 2**bits - 1).astype(int).reshape(plane.height, -1)
        shift = 16 - bits if format.startswith("p") else 0
        _samples(plane, -(-bits // 8), values.shape[2])[...] = rounded << shift
    return result


def frame(nits, transfer="pq", format="yuv420p10le", primaries=None, full=False, given="bt709"):
    """A tagged frame of light in cd/m², whose primaries are `given`."""
    primaries = primaries or ("bt709" if transfer == "sdr" else "bt2020")
    light = np.maximum(video.convert(nits, given, primaries), 0)
    matrix = "bt709" if primaries == "bt709" else "bt2020"
    bits = av.VideoFormat(format).components[0].bits
    signal = video.to_signal(light, transfer, primaries)
    result = from_codes(video.to_codes(signal, matrix, bits, full), format)
    result.color_trc, result.color_primaries = TRANSFERS[transfer], PRIMARIES[primaries]
    result.colorspace, result.color_range = PRIMARIES[matrix], 1 + full
    return result


def pan(count, width=128, height=72, **options):
    wide = scene(50, width + count, height)
    return [frame(wide[:, i : i + width], **options) for i in range(count)]


def codes(source):
    """A Y'CbCr frame as height × width × 3, with shared chroma repeated."""
    bits, paired = source.format.components[0].bits, len(source.planes) == 2
    planes = [
        _samples(plane, -(-bits // 8), 1 + (paired and i)) for i, plane in enumerate(source.planes)
    ]
    if paired:
        planes[1:] = planes[1][:, 0::2], planes[1][:, 1::2]
    down, across = (-(-a // b) for a, b in zip(planes[0].shape, planes[1].shape, strict=True))
    planes[1:] = (
        plane.repeat(down, 0).repeat(across, 1)[: source.height, : source.width]
        for plane in planes[1:]
    )
    return np.dstack(planes) / 2 ** (16 - bits if source.format.name.startswith("p") else 0)


def luma(source):
    bits = source.format.components[0].bits
    samples = _samples(source.planes[0], -(-bits // 8))
    return samples / 2 ** (16 - bits if source.format.name.startswith("p") else 0)


def write(path, frames, codec="ffv1", rate=25, milliseconds=None, options=None):
    """The first frame gives the size and the tags."""
    with av.open(f"file:{path}", "w") as output:
        stream = output.add_stream(codec, rate, options or {})
        encoder, first = stream.codec_context, frames[0]
        encoder.width, encoder.height = first.width, first.height
        encoder.pix_fmt = first.format.name
        encoder.time_base = Fraction(1, 1000 if milliseconds else rate)
        for tag in ("color_trc", "color_primaries", "colorspace", "color_range"):
            setattr(encoder, tag, getattr(first, tag))
        encoded = []
        for number, one in enumerate(frames):
            one.pts = milliseconds[number] if milliseconds else number
            one.time_base = encoder.time_base
            encoded += stream.encode(one)
        for packet in encoded + stream.encode(None):
            if len(frames) <= 2:  # For so few, x265's decoding times are rubbish.
                packet.dts = packet.pts
            output.mux(packet)
    return path


def read(path, count=None):
    with av.open(f"file:{path}", options={"pattern_type": "none"}) as container:
        return list(itertools.islice(container.decode(video=0), count))


def picture(path):
    return read(path)[0].to_ndarray(format="rgb24")


def times(path):
    return [one.time for one in read(path)]


def packets(path, kind, number=0):
    """The time and the bytes of each packet in a track."""
    with av.open(f"file:{path}") as container:
        found = container.demux(getattr(container.streams, kind)[number])
        return [(float(p.pts * p.time_base), bytes(p)) for p in found if p.size]


def psnr(a, b):
    error = np.mean((np.asarray(a, float) - np.asarray(b, float)) ** 2)
    return 10 * np.log10(255**2 / max(error, 1e-10))


def shrunk(image, longest):
    """Each new pixel is the mean of the area that it covers."""
    scale = min(longest / max(image.shape[:2]), 1)
    for _ in range(2):
        edges = np.linspace(0, len(image), round(len(image) * scale) + 1)[:, None]
        weights = np.diff(np.clip(edges - np.arange(len(image)), 0, 1), axis=0)
        image = np.tensordot(weights / weights.sum(1, keepdims=True), image, 1).swapaxes(0, 1)
    return image
