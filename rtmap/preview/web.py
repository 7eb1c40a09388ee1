"""Shows a viewer on a web page, for machines with no screen."""

import contextlib
import ipaddress
import json
import logging
import socket
import socketserver
import threading
import time
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import av

from ..errors import RtmapError, UsageError
from ..media.address import cause
from ..media.sinks.still_sink import StillEncoding
from . import controls
from .newest import Newest

if TYPE_CHECKING:
    from .viewer import View, Viewer

log = logging.getLogger("rtmap")

ROOM = (1280, 1280)
"""The page's picture is at most this size."""
_SLOW_VIEWER_SECONDS = 10
"""A browser that takes nothing for this long is disconnected."""
_SNAPSHOT_SECONDS = 30
_SEND_BUFFER_BYTES = 1 << 16
"""The buffer is small, so that a slow browser skips frames and does not fall behind."""
_POLICY = (
    "default-src 'none'; img-src 'self'; connect-src 'self'; script-src 'unsafe-inline'; "
    "style-src 'unsafe-inline'; frame-ancestors 'none'"
)
_CONTROLS = [control for control in controls.CONTROLS if control.command != "quit"]
_COMMANDS = {control.command for control in _CONTROLS} - {"snapshot"}
"""A page saves its snapshots in the browser; nothing is written on this machine."""


def parse_address(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (port.isdecimal() and int(port) < 65536):
        raise UsageError(f"--http takes PORT or HOST:PORT, not {text!r}")
    return host.strip("[]") or "127.0.0.1", int(port)


class Server(socketserver.ThreadingTCPServer):
    daemon_threads = allow_reuse_address = True
    block_on_close = False
    viewer: "Viewer"

    def __init__(self, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), _Handler)
        except OSError as error:
            raise RtmapError(f"cannot listen on {host}:{port}: {cause(error)}") from error
        self.names = {"localhost", host.lower(), socket.gethostname().lower()}
        self.jpegs: Newest[bytes] = Newest()
        self.wanted_until = 0.0
        self.closing = False

    @contextlib.contextmanager
    def serving(self, viewer: "Viewer") -> Any:
        self.viewer = viewer
        for work in (self._encode, lambda: self.serve_forever(0.1)):
            threading.Thread(target=work, daemon=True).start()
        host, port = str(self.server_address[0]), self.server_address[1]
        log.info("watch at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
        try:
            yield
        finally:
            self.closing = True
            self.shutdown()

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("a viewer's connection failed", exc_info=True)

    def _encode(self) -> None:
        """Encodes one JPEG a frame for all browsers, and none while nobody watches."""
        number, encoded, view = 0, 0, None
        while not self.closing:
            if found := self.viewer.views.after(number, 0.05):
                number, view = found
            if view and encoded < number and time.monotonic() < self.wanted_until:
                encoded = number
                self.jpegs.put(_jpeg(view))
            if found and view:
                self.viewer.statistics.add(view.number, view.arrived, time.monotonic())


def _jpeg(view: "View") -> bytes:
    frame = av.VideoFrame.from_numpy_buffer(view.bgr, "bgr24").reformat(
        format="yuvj420p", dst_colorspace="ITU601", dst_color_range="JPEG"
    )
    return StillEncoding("mjpeg", "yuvj420p").encode(frame)


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = _SLOW_VIEWER_SECONDS

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)

    def _start(self, kind: str, status: int = 200) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", _POLICY)
        self.send_header("Cross-Origin-Resource-Policy", "same-origin")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()

    def _reply(self, kind: str, body: bytes, status: int = 200) -> None:
        self._start(kind, status)
        self.wfile.write(body)

    def _is_for_us(self) -> bool:
        """Refuses a request from another site's page, even if that site's name points here."""
        host = self.headers.get("Host", "")
        try:
            name = urlsplit(f"//{host}").hostname or ""
            if name.removesuffix(".local") not in self.server.names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        site = self.headers.get("Sec-Fetch-Site", "none")
        if self.command == "POST" and site not in ("same-origin", "none"):
            return False
        return self.headers.get("Origin", f"http://{host}") in (f"http://{host}", f"https://{host}")

    def _stream(self) -> None:
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
        self._start("multipart/x-mixed-replace; boundary=frame")
        number, jpeg = 0, b""
        while not self.server.closing:
            self.server.wanted_until = time.monotonic() + 1
            # A browser shows a part only when the next one starts, so a still picture is repeated.
            number, jpeg = self.server.jpegs.after(number, 0.2) or (number, jpeg)
            if jpeg:
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")

    def do_GET(self) -> None:
        path, viewer = self.path.partition("?")[0], self.server.viewer
        if not self._is_for_us():
            self._reply("text/plain", b"forbidden\n", 403)
        elif path == "/":
            self._reply("text/html; charset=utf-8", (files(__package__) / "page.html").read_bytes())
        elif path == "/stream":
            self._stream()
        elif path == "/status":
            self._reply("application/json", json.dumps(viewer.status()).encode())
        elif path == "/controls":
            self._reply("application/json", json.dumps([c._asdict() for c in _CONTROLS]).encode())
        elif path == "/snapshot.png":
            frame = av.VideoFrame.from_ndarray(viewer.snapshot().result(_SNAPSHOT_SECONDS), "rgb24")
            self._reply("image/png", StillEncoding("png", "rgb24").encode(frame))
        else:
            self._reply("text/plain", b"not found\n", 404)

    def do_POST(self) -> None:
        command = self.path.removeprefix("/control/")
        if not self._is_for_us():
            self._reply("text/plain", b"forbidden\n", 403)
        elif command in _COMMANDS:
            self.server.viewer.command(command)
            self._reply("text/plain", b"done\n")
        else:
            self._reply("text/plain", b"not found\n", 404)
