"""Tests reading the chroma siting tag."""

from functools import cache

import pytest

from rtmap.frames import pictures, siting

from .. import clips


@pytest.mark.parametrize(
    ("name", "place"), [("left", (0, 0.5)), ("center", (0.5, 0.5)), ("topleft", (0, 0))]
)
def test_it_is_read_from_a_decoded_frame(name, place, tmp_path):
    options = {"chroma_sample_location": name}
    path = clips.write(tmp_path / "a.mp4", clips.pan(1), "libx264", options=options)
    assert pictures.from_frame(clips.read(path)[0]).siting == place


def test_an_unchecked_release_is_not_read_from_memory(tmp_path, monkeypatch, caplog):
    options = {"chroma_sample_location": "topleft"}
    (frame,) = clips.read(clips.write(tmp_path / "a.mp4", clips.pan(1), "libx264", options=options))
    monkeypatch.setattr(siting, "_RELEASE", ("18.9", 60))
    monkeypatch.setattr(siting, "_layout_is_known", cache(siting._layout_is_known.__wrapped__))
    public = hasattr(frame, "chroma_location")
    assert siting.siting_of(frame) == siting.siting_of(frame) == ((0, 0) if public else siting.LEFT)
    assert caplog.text.count("siting tags are ignored") == (not public)
