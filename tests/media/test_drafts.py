"""Unfinished files: a killed run's are cleared, and a running one's never are."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from rtmap.media.sinks.atomic import Draft, write_bytes

from .. import system

WRITER = """
import resource, sys
from rtmap.media.sinks.atomic import Draft

resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))
drafts = [Draft(f"{sys.argv[1]}/{'long name ' * 5}{number}.png", False) for number in range(50)]
print(flush=True)
sys.stdin.read()
"""


def hidden(folder):
    return set(Path(folder).glob(".*"))


def writer(folder):
    command = [sys.executable, "-c", WRITER, folder]
    return system.running(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


@pytest.mark.parametrize("arguments", [("in/a.mkv", "out/a.mp4"), ("in", "out")])
@pytest.mark.sample(0)
@pytest.mark.every_python
def test_the_next_run_clears_what_a_killed_one_left(arguments, clip, rtmap_command):
    for name in ("in", "out"):
        Path(name).mkdir()
    shutil.copy(clip, "in/a.mkv")
    for name in (".a.mp4.part", ".notes.0123abcd.part", ".uv.lock"):
        Path("out", name).touch()
    with writer("out") as running:
        running.stdout.readline()
        kept = hidden("out")
        with writer("out") as killed:
            killed.stdout.readline()
        Path("out/.a.mp4.0123abcd.part").touch()  # As rtmap 0.1 named them.
        assert len(hidden("out") - kept) == 52
        rtmap_command("convert", *arguments)
        assert hidden("out") == kept


def test_drafts_of_one_process_leave_each_other_alone(tmp_path):
    first = Draft(tmp_path / "a", False)
    write_bytes(tmp_path / "b", b"", False)
    first.publish()
    assert {path.name for path in tmp_path.iterdir()} == {"a", "b"}


def test_another_machines_files_stay_for_a_day(tmp_path):
    (tmp_path / ".rtmap.0123abcd.lock").write_text("elsewhere")
    (tmp_path / ".a.mp4.0123abcd-00000000.part").touch()
    for path in sorted(hidden(tmp_path)):
        write_bytes(tmp_path / "b", b"", True)
        assert len(hidden(tmp_path)) == 2
        os.utime(path, (0, 0))
    write_bytes(tmp_path / "b", b"", True)
    assert not hidden(tmp_path)


INTERRUPTED_BETWEEN_OWNERS = """
import signal, rtmap.cli, rtmap.jobs.job

rtmap.jobs.job.Run = lambda *_: signal.raise_signal(signal.SIGTERM)
rtmap.cli.run()
"""


def test_an_interrupt_before_anything_owns_the_draft_leaves_none(clip, tmp_path):
    (folder := tmp_path / "out").mkdir()
    command = [sys.executable, "-c", INTERRUPTED_BETWEEN_OWNERS, "convert", clip, folder / "a.mp4"]
    system.run(command, status=130, cwd=system.ROOT)
    assert not list(folder.iterdir())
