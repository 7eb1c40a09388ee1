"""This module provides the other side of a live input or output, all on loopback."""

import contextlib
import http.server
import mimetypes
import os
import socket
import ssl
import subprocess
import threading
import time
from subprocess import DEVNULL

import numpy as np
import psutil

from .. import clips, system
from ..system import FFMPEG

_CONFIGURATION = """\
logLevel: info
rtspAddress: 127.0.0.1:{rtsp}
rtspTransports: [tcp]
rtmpAddress: 127.0.0.1:{rtmp}
hlsAddress: 127.0.0.1:{hls}
hlsVariant: mpegts
webrtc: no
srt: no
api: no
paths:
  all_others:
"""


class Server:
    """Runs MediaMTX, with RTSP over TCP only, as behind a firewall."""

    def __init__(self, folder, more=""):
        self.ports = {name: system.free_port() for name in ("rtsp", "rtmp", "hls")}
        self._folder, self._log = folder, folder / "server.log"
        (folder / "server.yml").write_text(more + _CONFIGURATION.format(**self.ports))

    def url(self, scheme, path):
        return f"{scheme}://127.0.0.1:{self.ports[scheme]}/{path}"

    def start(self):
        command = [system.program("mediamtx"), "server.yml"]
        with self._log.open("w") as log:
            self._process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        system.until(lambda: f":{self.ports['hls']}" in self.log or self._process.poll())
        assert self._process.poll() is None, self.log
        sockets = psutil.Process(self._process.pid).net_connections()
        assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}

    @property
    def log(self):
        return self._log.read_text()

    def wait_for(self, path, times=1):
        system.until(lambda: self.log.count(f"is publishing to path '{path}'") >= times, 60)

    def recorded(self, path):
        system.until(lambda: f"[path {path}] [recorder] recording stopped" in self.log, 30)
        (found,) = (self._folder / "recordings" / path).iterdir()
        return found

    def stop(self):
        self._process.kill()
        self._process.wait()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


def sending(clip, *outputs):
    """FFmpeg sends a clip in real time."""
    formats = {"rtsp": ["rtsp", "-rtsp_transport", "tcp", "-muxdelay", 0], "rtmp": ["flv"]}
    command = [*FFMPEG, "-readrate", 1, "-readrate_initial_burst", 0.01, "-i", in_mp4(clip)]
    for url in outputs:
        command += ["-c", "copy", "-f", *formats.get(url[:4], ["mpegts"]), url]
    return system.running(command, stderr=DEVNULL)


def in_mp4(clip):
    """RTSP needs AAC's header, which MPEG-TS lacks."""
    if clip.suffix == ".mp4":
        return clip
    path = clip.with_name(f"{clip.stem}-copy.mp4")
    return path if path.exists() else system.ffmpeg("-i", clip, "-c", "copy", path)


def recording(url, path, *flags):
    """FFmpeg records a stream as it is."""
    reading = ["-rtsp_transport", "tcp"] * url.startswith("rtsp") + ["-analyzeduration", 2_000_000]
    command = [*FFMPEG, *reading, "-i", url, "-c", "copy", "-flush_packets", 1, *flags, path]
    return system.running(command, stderr=DEVNULL)


@contextlib.contextmanager
def datagrams(path):
    """Yields a UDP address, and writes all that is sent to it into a file."""
    with socket.socket(type=socket.SOCK_DGRAM) as listener, open(path, "wb") as file:
        listener.bind(("127.0.0.1", 0))
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        address = listener.getsockname()

        def take():
            while data := listener.recv(65536):
                file.write(data)

        thread = threading.Thread(target=take, daemon=True)
        thread.start()
        try:
            yield f"udp://127.0.0.1:{address[1]}"
        finally:
            listener.sendto(b"", address)
            thread.join()


@contextlib.contextmanager
def web(answer, certificate=()):
    """`answer(path)` gives bytes, parts to send with no length, or None. Gives URL and requests."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            body = answer(self.path.partition("?")[0])
            self.send_response(404 if body is None else 200)
            self.send_header("Content-Type", mimetypes.guess_type(self.path)[0] or "video/mp2t")
            if body is None or isinstance(body, bytes):
                self.send_header("Content-Length", str(len(body or b"")))
                body = [body or b""]
            self.end_headers()
            with contextlib.suppress(OSError):
                for part in body:
                    self.wfile.write(part)

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http{'s' * bool(certificate)}://127.0.0.1:{server.server_port}", asked
        finally:
            server.shutdown()


def files_in(folder):
    return lambda path: (folder / path[1:]).read_bytes() if (folder / path[1:]).is_file() else None


def paced(data, seconds):
    """Yields the bytes of MPEG-TS, spread evenly over a time."""
    start, size = time.monotonic(), 188 * 7
    for at in range(0, len(data), size):
        time.sleep(max(start + seconds * at / len(data) - time.monotonic(), 0))
        yield data[at : at + size]


class Devices:
    """Fakes V4L2 devices for a process that is started with `environment`. See devices.c."""

    def __init__(self, driver, folder):
        self.folder = folder
        self.environment = os.environ | {"LD_PRELOAD": str(driver), "DEVICES": str(folder)}

    def plug(self, format="YUYV", padding=0, number=0):
        """Plugs in a camera that shows one picture, and returns its bytes without padding."""
        light = clips.scene(50, 128, 72)
        if format == "P010":
            planes = clips.frame(light, format="p010le").planes
            rows = np.vstack(
                [np.frombuffer(p, np.uint8).reshape(p.height, -1)[:, :256] for p in planes]
            )
        else:
            rows = clips.frame(light, "sdr", "yuv422p").reformat(format="yuyv422").to_ndarray()
            rows = rows.reshape(72, 256)
        (self.folder / f"video{number}").write_bytes(np.pad(rows, ((0, 0), (0, padding))).tobytes())
        self.environment |= {"DEVICE_FORMAT": format, "DEVICE_PADDING": str(padding)}
        return rows.tobytes()
