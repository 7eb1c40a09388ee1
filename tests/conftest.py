"""This module orders and samples the tests, and holds the fixtures that many files use."""

import gc
import itertools
import os
import subprocess
from collections import defaultdict
from pathlib import Path

import pytest
from selenium import webdriver

from rtmap import RtmapError, cli
from rtmap.kernels.taichi import runtime
from rtmap.kernels.taichi.devices import vulkan_device
from rtmap.media.opencv import load as load_opencv

from . import clips, system
from .live import counterparts

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # For the processes that tests start.
# Dask's watching of itself costs more than the tests' work.
os.environ.setdefault("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "False")
os.environ.setdefault("DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL", "1s")
os.environ.setdefault("DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL", "10s")

FIRST = (
    *(
        "preview/test_preview.py",
        "scene/test_time.py",
        "look/test_colour.py",
        "live/test_inputs.py",
    ),
    *("jobs/test_cluster.py", "live/test_cross.py", "operators/test_paper.py", "test_manual.py"),
    *("media/test_faithful.py", "live/test_outputs.py", "preview/test_recording.py"),
    *("kernels/test_fused_pass.py", "cli/test_commands.py", "test_demos.py", "test_installed.py"),
)
"""Those that compile what others need, and the long ones, which would be left alone at the end."""


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    counts = defaultdict(itertools.count)
    for item in items:
        if sample := item.get_closest_marker("sample"):
            names = [value for value in item.callspec.params.values() if isinstance(value, str)]
            if {next(counts[item.function]), *names}.isdisjoint(sample.args):
                item.add_marker(pytest.mark.sweep)
    places = {f"tests/{name}": place for place, name in enumerate(FIRST)}
    items.sort(key=lambda item: places.get(item.nodeid.partition("::")[0], len(FIRST)))
    gc.freeze()  # Or every full search for garbage goes through all the modules and tests.


@pytest.fixture(scope="module", autouse=True)
def shared_kernels():
    """Taichi saves its kernels only when it stops, and sees those of others only when it starts."""
    yield
    runtime._stop()


@pytest.fixture(scope="session")
def data():
    if not system.DATA.is_dir():
        pytest.skip(f"no real footage at {system.DATA}: set RTMAP_TEST_DATA")
    return system.DATA


@pytest.fixture(scope="session")
def vulkan():
    system.require(vulkan_device(), "a Vulkan driver (mesa-vulkan-drivers)")


@pytest.fixture(scope="session")
def opencv():
    try:
        return load_opencv("this test")
    except RtmapError:
        return system.require(None, "libGL, for OpenCV")


@pytest.fixture(scope="session")
def display(opencv):
    """The name of an X display of our own."""
    command = [system.program("Xvfb"), "-displayfd", "1", "-screen", "0", "1280x800x24", "-noreset"]
    with system.running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        yield f":{int(server.stdout.readline())}"
        server.terminate()
        server.wait()


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = system.program("chromium")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync window-size=1000,640"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for flag in [*flags.split(), f"user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(f"--{flag}")
    options.page_load_strategy = "eager"  # The stream never finishes loading.
    with webdriver.Chrome(options, webdriver.ChromeService(system.program("chromedriver"))) as it:
        yield it


@pytest.fixture(scope="session")
def clip(tmp_path_factory) -> Path:
    """One second of lossless PQ video. Tests must leave it as it is."""
    return clips.write(tmp_path_factory.mktemp("clip") / "pq.mkv", clips.pan(25))


@pytest.fixture
def rtmap_command(capfd, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder, and checks its status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        capfd.readouterr()
        try:
            found = cli.main([str(argument) for argument in arguments])
        except SystemExit as stop:
            found = stop.code
        printed = capfd.readouterr()
        assert found == status, printed.err
        assert "Traceback" not in printed.err
        assert "unexpected" not in printed.err
        return printed

    return run


@pytest.fixture
def server(tmp_path):
    """One that a test may stop and start."""
    with counterparts.Server(tmp_path) as own:
        yield own


@pytest.fixture(scope="session")
def driver(tmp_path_factory):
    library = tmp_path_factory.mktemp("driver") / "devices.so"
    system.require(Path("/usr/include/linux/videodev2.h").exists(), "Linux's headers")
    source = system.ROOT / "tests/live/devices.c"
    system.run([system.program("gcc"), "-shared", "-fPIC", "-o", library, source, "-ldl"])
    return library


@pytest.fixture
def devices(driver, tmp_path):
    return counterparts.Devices(driver, tmp_path)
