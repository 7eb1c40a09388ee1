"""rtmap does not take down the program that uses it. Each test starts with no kernel compiled."""

import os
import sys

import pytest

from .. import system
from . import hosts


@pytest.fixture
def host(tmp_path):
    def run(*names, without=(), **settings):
        settings = {"RTMAP_CACHE": str(tmp_path), "PYTHONPATH": str(system.ROOT)} | settings
        environment = {k: v for k, v in (os.environ | settings).items() if k not in without}
        command = [sys.executable, "-m", hosts.__name__, *names]
        system.run(command, env=environment, cwd=tmp_path, timeout=200)

    return run


def test_threads_in_a_service_with_no_home(host):
    host("threads", without=("HOME", "XDG_CACHE_HOME"))


@pytest.mark.sweep
def test_a_dask_worker_with_two_threads(host):
    host("dask_threads")


def test_forked_processes_work(host):
    host("forks")


@pytest.mark.sweep
def test_a_fork_from_a_gpu_is_refused(host, vulkan):
    host("forks_from_a_gpu")


@pytest.mark.sweep
def test_the_callers_own_fields_live_on(host):
    host("own_fields")


@pytest.mark.sweep
def test_only_our_own_files_are_cleared_from_the_cache(host, tmp_path):
    ours = tmp_path / "rtmap-kernels"
    ours.mkdir()
    theirs = [tmp_path / name for name in ("uv.lock", "ticache.lock", "game.tic", "ticache.tcb")]
    for path in (*theirs, ours / "ticache.lock"):
        path.write_text("old")
        os.utime(path, (0, 0))
    host("mapped", RTMAP_CACHE=".")
    assert {path.read_text() for path in theirs} == {"old"}
    assert list(ours.glob("*.tic")), "a stale lock has kept the kernels from being saved"
