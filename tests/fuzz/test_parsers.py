"""Runs each fuzz target on a small, seeded set of mutations."""

import random

import pytest

from rtmap import RtmapError

from .targets import TARGETS

SPLICES = [b"", b"\0", b"\1", b"9", b"\n", b"\x80", b"\xff" * 4, bytes(4), bytes(7) + b"\x80"]


def damaged(sample, dice):
    data = bytearray(sample)
    for _ in range(dice.randint(1, 3)):
        place = dice.randrange(dice.choice([min(len(sample), 150), len(sample)]))
        splice = dice.choice([*SPLICES, dice.randbytes(1), dice.randbytes(2)])
        data[place : place + dice.choice([len(splice)] * 3 + [0, 2])] = splice
    return bytes(data[: dice.choice([None] * 3 + [dice.randrange(len(sample))])])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TARGETS)
def test_damaged_bytes_give_a_sound_result_or_a_clear_error(name, tmp_path):
    (check, samples), dice, refused = TARGETS[name], random.Random(0), 0
    for sample in samples:
        check(sample, tmp_path / "scratch")
    for _ in range(1000):
        try:
            check(damaged(dice.choice(samples), dice), tmp_path / "scratch")
        except RtmapError:
            refused += 1
    assert 0 < refused < 1000


@pytest.mark.parametrize("name", ["pipe://b.mp4", "PIPE://3", "pipe:" + "5" * 30])
def test_a_pipe_that_cannot_be(name, clip, rtmap_command):
    assert "a pipe is" in rtmap_command("convert", clip, name, status=2).err
