"""The preview: the real window under Xvfb, and the page in Chromium."""

import contextlib
import json
import os
import re
import socket
import sys
from http.client import HTTPConnection
from subprocess import PIPE

import numpy as np
import pytest

import rtmap
from rtmap.kernels.taichi import runtime
from rtmap.kernels.taichi.runtime import impl
from rtmap.preview.bands import BANDS, colour_of
from rtmap.preview.controls import OPERATOR_NAMES
from rtmap.preview.false_colour import FalseColour
from rtmap.preview.window import overlay_lines

from .. import clips, screen, system
from ..system import RTMAP, until


@pytest.fixture(scope="module")
def long_clip(tmp_path_factory):
    """The clip is a minute of one picture, stored on its side."""
    folder = tmp_path_factory.mktemp("preview")
    frame = clips.frame(clips.scene(60, 360, 640))
    plain = clips.write(folder / "plain.mp4", [frame] * 120, "libx264", 2, options={"qp": "0"})
    return system.ffmpeg("-display_rotation", 90, "-i", plain, "-c", "copy", folder / "long.mp4")


def has_colours(picture, scale=1, bands=BANDS):
    return all((abs(picture - np.array(b.rgb) * scale).max(2) < 2).sum() > 20 for b in bands)


def has_histogram(picture):
    """Checks for bars where the clip has light, and a curve that rises from left to right."""
    rows, columns = np.nonzero(picture[30:160].min(2) > 150)
    rises = np.corrcoef(rows[columns < 390], columns[columns < 390])[0, 1] < -0.8
    return has_colours(picture, 0.75, BANDS[4:8]) and rises


@pytest.mark.sweep
def test_a_file_plays_to_its_end_and_no_operator_compiles_on_the_way(clip, rtmap_command):
    shown, dropped = re.search(
        r"(\d+) frames shown, (\d+) dropped", rtmap_command("preview", clip, "--http", 0).err
    ).groups()
    assert 20 <= int(shown) + int(dropped) <= 25
    compiled = impl.get_runtime().get_num_compiled_functions()
    for name in OPERATOR_NAMES:
        rtmap.ToneMapper(name, pixel_format="bgr24", exposure=1).process(clips.read(clip)[0])
    assert impl.get_runtime().get_num_compiled_functions() == compiled
    runtime._stop()  # This saves them, for the previews that follow.


@pytest.mark.sweep
def test_the_window_and_its_keys(display, long_clip, tmp_path):
    program = "import av, rtmap.cli; rtmap.cli.run()"  # With PyAV first, OpenCV's window hangs.
    command = [sys.executable, "-c", program, "preview", long_clip, "--loop"]
    options = {"env": screen.environment(display), "cwd": tmp_path, "stderr": PIPE, "text": True}
    first = clips.read(long_clip)[0]

    def expected(*arguments, **look):
        mapper = rtmap.ToneMapper(*arguments, **look, pixel_format="rgb24")
        return np.rot90(mapper.process(first).to_ndarray())

    with system.running(command, **options) as process:
        window = screen.window(display, "rtmap: long.mp4")

        def shows(picture, part=np.s_[30:], db=38):
            found = screen.photograph(display, window, tmp_path / "window.png")
            return found.shape == picture.shape and clips.psnr(found[part], picture[part]) > db

        until(lambda: shows(expected()))
        assert not shows(expected(), np.s_[:18])  # The overlay.
        screen.press(display, window, "i", "4", "plus", "Up", "equal", "equal")
        chosen = expected("hdrace", exposure=1)
        until(lambda: shows(chosen, np.s_[:]))
        screen.press(display, window, "s")
        system.read_until(process.stderr, "saved rtmap-0001.png")
        assert clips.psnr(clips.picture(tmp_path / "rtmap-0001.png"), chosen) > 45
        screen.press(display, window, "h")
        until(lambda: not shows(chosen))
        screen.press(display, window, "h", "b")
        until(lambda: shows(chosen, np.s_[30:, 330:]) and not shows(chosen))
        screen.press(display, window, "b", "f")
        painted = np.rot90(FalseColour(pixel_format="rgb24").process(first).to_ndarray())
        until(lambda: shows(painted, np.s_[:, :480]))
        assert has_colours(screen.photograph(display, window, tmp_path / "key.png")[:, 490:520])
        screen.press(display, window, "f", "g")
        until(lambda: shows(chosen, np.s_[:, 450:]) and not shows(chosen))
        assert has_histogram(screen.photograph(display, window, tmp_path / "bars.png")[170:, :444])
        screen.press(display, window, "g")
        screen.xdotool(display, "windowsize", window, 320, 180)
        small = expected("hdrace", exposure=1, size=(180, 320))
        until(lambda: shows(small, np.s_[:], 50))  # Mapped at that size, not scaled afterwards.
        screen.press(display, window, "s")
        system.read_until(process.stderr, "saved rtmap-0002.png")
        assert clips.picture(tmp_path / "rtmap-0002.png").shape == chosen.shape
        screen.press(display, window, "q")
        assert "frames shown" in process.communicate()[1]
        assert process.returncode == 0


@pytest.mark.parametrize("command", [[*RTMAP, "preview"], [sys.executable, "demos/camera.py"]])
@pytest.mark.sweep
def test_windows_use_the_systems_x11(command, display, clip, tmp_path):
    """With OpenCV's copy, events are lost now and then, and the window stays black."""
    logging = {"LD_DEBUG": "bindings", "LD_DEBUG_OUTPUT": str(tmp_path / "loader")}
    system.run([*command, clip], cwd=system.ROOT, env=screen.environment(display) | logging)
    log = "".join(path.read_text() for path in tmp_path.glob("loader.*"))
    providers = re.findall(r"libQt5XcbQpa.* to (\S+) .*`XSetEventQueueOwner'", log)
    assert [os.path.basename(path) for path in providers] == ["libX11-xcb.so.1"]


def test_the_overlay():
    status = {"operator": "dawn", "backend": "cpu", "fps": 59.9, "delay_ms": 8.2, "dropped": 3}
    status |= {"exposure": 0, "position": None, "notice": "", "pause": False, "help": False}
    status["recorded"] = None
    line = "dawn on cpu | 60 fps | delay 8 ms | dropped 3 | h: help"
    assert overlay_lines(status | {"overlay": True}) == [line]
    assert overlay_lines(status | {"overlay": True, "recorded": 7.2}) == [f"REC 7 s | {line}"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_with_no_display_it_names_the_page(clip, rtmap_command, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    assert "--http" in rtmap_command("preview", clip, status=1).err


@pytest.fixture(scope="module")
def port(long_clip):
    name = long_clip.with_name("<img src=x onerror=alert(1)>.mp4")
    name.symlink_to(long_clip)
    command = [*RTMAP, "preview", name, "--loop", "--http", 0]
    with system.running(command, stderr=PIPE, text=True) as process:
        line = system.read_until(process.stderr, "watch at http://127.0.0.1:")
        yield int(re.search(r":(\d+)/", line)[1])


def ask(port, path, method="GET", **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request(method, path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    return connection.getresponse()


def status(port):
    return json.load(ask(port, "/status"))


def test_the_page(port, browser, tmp_path):
    def text():
        return browser.find_element("id", "status").text

    def brightness():
        browser.save_screenshot(tmp_path / "page.png")
        return clips.picture(tmp_path / "page.png")[100:300, 300:700].mean()

    browser.get(f"http://127.0.0.1:{port}/")
    until(lambda: "auto on " in text())
    assert "fps" in text()
    assert browser.title.endswith("<img src=x onerror=alert(1)>.mp4")
    assert len(browser.find_elements("tag name", "img")) == 1
    until(lambda: brightness() > 50)
    browser.find_element("id", "storm").click()
    until(lambda: "storm on " in text())
    before = brightness()
    browser.find_element("tag name", "body").send_keys("++++")
    until(lambda: "1 stops" in text() and brightness() > before + 15)

    def chart(name):
        script = "return document.querySelector(arguments[0])?.getBoundingClientRect()"
        box = until(lambda: browser.execute_script(script, f"svg.{name}"))
        browser.save_screenshot(tmp_path / "page.png")
        top, bottom, left, right = (round(box[side]) for side in ("top", "bottom", "left", "right"))
        return clips.picture(tmp_path / "page.png").astype(int)[top:bottom, left:right]

    def share_of_shadows():
        browser.save_screenshot(tmp_path / "page.png")
        top = clips.picture(tmp_path / "page.png")[:190, 200:800]
        return (abs(top - np.array(colour_of(10))).max(2) < 8).mean()

    assert share_of_shadows() < 0.001
    browser.find_element("tag name", "body").send_keys("1g")
    until(lambda: "flash on " in text() and has_histogram(chart("histogram")))
    browser.find_element("id", "false_colour").click()
    assert has_colours(chart("key"))
    until(lambda: share_of_shadows() > 0.03)
    browser.find_element("tag name", "body").send_keys("fg")
    until(lambda: not browser.find_elements("tag name", "svg"))


def test_pause_and_seek(port):
    ask(port, "/control/pause", "POST")
    until(lambda: status(port)["pause"])
    for _ in range(20):
        ask(port, "/control/back", "POST")
    until(lambda: status(port)["position"] == 0)
    ask(port, "/control/forward", "POST")
    until(lambda: status(port)["position"] == 5)
    ask(port, "/control/pause", "POST")
    until(lambda: status(port)["position"] > 5)
    assert ask(port, "/snapshot.png").read().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Sec_Fetch_Site": "cross-site"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ],
)
def test_other_origins_have_no_control(port, headers):
    assert ask(port, "/control/split", "POST", **headers).status == 403
    assert ask(port, "/control/split").status == 404
    assert not status(port)["split"]


@pytest.mark.parametrize("path", ["/page.html", "/../pyproject.toml", "/long.mp4", "//README.md"])
def test_it_serves_no_files(port, path):
    assert ask(port, path).status == 404


def test_a_viewer_that_reads_nothing_does_not_hold_up_another(port):
    with contextlib.closing(socket.socket()) as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", port))
        stuck.sendall(b"GET /stream HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n")
        assert ask(port, "/stream").read(1_000_000).count(b"--frame") > 3


def test_a_port_in_use(port, clip, rtmap_command):
    assert "already in use" in rtmap_command("preview", clip, "--http", port, status=1).err
