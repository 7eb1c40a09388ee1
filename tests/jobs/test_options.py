"""The options of convert, as flags and as keywords."""

import inspect
import io
import json
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import rtmap
from rtmap.jobs import options
from rtmap.jobs.job import Job


@pytest.fixture
def jobs(monkeypatch):
    """Collects the jobs that would have been run."""
    found = []
    monkeypatch.setattr(Job, "run", lambda job, progress: found.append(job))
    return found


def settings(job):
    """These settings are hashed into the names of a cluster's pieces."""
    groups = asdict(job.writing), asdict(job.reading), asdict(job.look)
    given = [{name: value for name, value in g.items() if value is not None} for g in groups]
    return json.dumps(given, sort_keys=True, default=str)


def test_type_checkers_know_every_keyword():
    kept = Path(options.__file__).with_name("keywords.pyi").read_text()
    assert kept == options.stub(), "run make keywords"


def test_every_option_is_a_keyword():
    names = set(inspect.signature(rtmap.convert).parameters)
    assert names == {"input", "output", "progress", *options.OPTIONS}
    with pytest.raises(TypeError, match="unexpected keyword argument 'quality'"):
        rtmap.convert("in.mkv", "out.mp4", quality=1)


def test_the_settings_that_name_stored_pieces(jobs, clip, rtmap_command):
    flags = "--operator flash --set a=4 --exposure 1 --crf 18 --size 64x --start 0:00.5"
    rtmap_command("convert", clip, "out.mp4", *flags.split(), "--input-rate", "30000/1001")
    assert settings(jobs[0]) == (
        '[{"crf": 18.0, "mark_partial": false, "overwrite": false, "size": [64, 0]}, '
        '{"rate": "30000/1001", "start": "1/2"}, '
        '{"backend": "auto", "exposure": 1.0, "operator": "flash", "paper": false, '
        '"params": {"a": "4"}}]'
    )


@pytest.mark.parametrize(
    ("name", "plain", "other"),
    [
        ("crf", 18, np.int64(18)),
        ("crf", 18.5, np.float32(18.5)),
        ("exposure", 0.5, np.float16(0.5)),
        ("bit_depth", 10, np.uint8(10)),
        ("overwrite", True, np.True_),
        ("codec", "hevc", np.str_("hevc")),
        ("size", "64x36", (np.int32(64), np.int32(36))),
        ("size", (64, 36), np.array([64, 36])),
        ("start", "0.5", Fraction(1, 2)),
        ("duration", 0.5, np.float32(0.5)),
        ("input_rate", "30000/1001", Fraction(30000, 1001)),
    ],
)
def test_every_declared_type_is_taken(name, plain, other, jobs, clip):
    for value in (plain, other):
        rtmap.convert(clip, "out.mp4", **{name: value})
    assert settings(jobs[0]) == settings(jobs[1])


@pytest.mark.parametrize("value", [io.BytesIO(), b"name", {1}, 1j, None])
def test_another_type_is_refused_by_name(value, jobs, clip):
    for name, parameter in inspect.signature(rtmap.convert).parameters.items():
        if value is not parameter.default:
            with pytest.raises(rtmap.UsageError, match=f"^{name} must be"):
                rtmap.convert(**{"input": clip, "output": "out.mp4", name: value})
