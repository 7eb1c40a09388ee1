"""This module makes clips that flash as they beep, and checks them with another FFmpeg."""

import re
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import pytest

from . import system

PITCH = 1000
PQ = "setparams=color_trc=smpte2084:color_primaries=bt2020:colorspace=bt2020nc:range=tv"
HEVC = ["-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=none:open-gop=0"]
H264 = ["-c:v", "libx264", "-preset", "ultrafast"]
_SOUND_RATE = 16000


def picture(seconds, rate=25, size="128x72"):
    """It flashes 0.4 s into each second."""
    flash = "drawbox=c=0xB0B0B0:t=fill:enable='between(mod(t,1),0.399,0.59)'"
    return f"color=0x404040:s={size}:r={rate}:d={seconds},{flash},format=yuv420p10le,{PQ}"


def sound(seconds, rate=48000, layout="stereo"):
    """A tone, which is loud during the flash."""
    tone = f"sin(2*PI*{PITCH}*t)*if(between(mod(t,1),0.4,0.6),0.5,0.05)"
    return f"aevalsrc='{tone}':s={rate}:c={layout}:d={seconds}"


def make(path, seconds=4, *flags, rate=25, size="128x72", audio=(), video=HEVC):
    """`audio` is the arguments of `sound`, or None for none."""
    inputs = ["-f", "lavfi", "-i", picture(seconds, rate, size)]
    if audio is not None:
        inputs += ["-f", "lavfi", "-i", sound(seconds, *audio), "-c:a", "aac"]
    return system.ffmpeg(*inputs, *video, "-g", 25, *flags, path)


class Verdict(NamedTuple):
    listing: str
    """What FFmpeg says of the streams."""
    times: np.ndarray
    flashes: np.ndarray
    sound: np.ndarray | None
    sound_start: float

    @property
    def sound_end(self):
        return self.sound_start + len(self.sound) / _SOUND_RATE

    @property
    def beeps(self):
        """By counting samples, as players do."""
        loud = np.flatnonzero(np.abs(self.sound) > 0.45 * np.abs(self.sound).max())
        starts = loud[np.diff(loud, prepend=-_SOUND_RATE) > 0.3 * _SOUND_RATE]
        return self.sound_start + starts[starts > 0.01 * _SOUND_RATE] / _SOUND_RATE

    def pitches(self):
        """That of each whole beep."""
        starts = np.rint((self.beeps - self.sound_start) * _SOUND_RATE).astype(int)
        parts = [self.sound[start : start + 1600] for start in starts]
        return [np.abs(np.fft.rfft(part)).argmax() * 10 for part in parts if len(part) == 1600]

    def offsets(self):
        """How late each beep is, that falls within the picture."""
        beeps = self.beeps
        beeps = beeps[(beeps > self.times[0] + 0.1) & (beeps < self.times[-1] - 0.1)]
        return np.array([min(beep - self.flashes, key=abs) for beep in beeps])

    def assert_in_step(self, beeps=2, seconds=0.04):
        assert len(self.offsets()) >= beeps, (self.beeps, self.flashes)
        assert np.abs(self.offsets()).max() <= seconds, (self.beeps, self.flashes)
        assert self.pitches() == pytest.approx([PITCH] * len(self.pitches()), abs=10)

    def assert_sdr(self):
        assert re.search(r"Video: .*\(tv, bt709[,)]", self.listing), self.listing


def listing(path):
    return system.run([system.FFMPEG[0], "-hide_banner", "-i", path], status=None, text=True).stderr


def _decoded(path, *flags):
    """The log, which must hold no error, and the output. Two filters' lines would mingle."""
    command = [system.FFMPEG[0], "-hide_banner", "-nostats", "-loglevel", "level+info", "-copyts"]
    done = system.run([*command, "-threads", 1, "-i", path, *flags, "-"])
    log = done.stderr.decode(errors="replace")
    assert "[error]" not in log, re.findall(r".*\[error\].*", log)
    return log, done.stdout


def judge(path, track=0):
    each = ["-fps_mode", "passthrough", "-enc_time_base", "demux", "-f", "framecrc"]
    log, lines = _decoded(path, "-map", "0:V:0", "-vf", "format=gray,scale=1:1:flags=area", *each)
    about, tick = (
        log.partition("Stream mapping")[0],
        Fraction(re.search(rb"#tb 0: (.*)", lines)[1].decode()),
    )
    rows = [line.split(b",") for line in lines.splitlines() if not line.startswith(b"#")]
    times = np.array([float(int(row[2]) * tick) for row in rows])
    levels = np.array([int(row[5], 16) & 0xFFFF for row in rows])  # The checksum of one byte.
    lit = levels > (levels.min() + levels.max()) / 2
    sound, start = None, 0
    if "Audio:" in about:
        mono = f"pan=mono|c0=c0,aresample={_SOUND_RATE},ashowinfo"
        log, samples = _decoded(path, "-map", f"0:a:{track}", "-af", mono, "-f", "f32le")
        sound = np.frombuffer(samples, np.float32)
        start = float(re.search(r" pts_time:(\S+)", log)[1])
    return Verdict(about, times, times[1:][lit[1:] & ~lit[:-1]], sound, start)
