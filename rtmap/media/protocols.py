"""What each network protocol is like, and what it needs."""

import os
import sys
from collections.abc import Mapping
from typing import NamedTuple

CONNECT_SECONDS = 10.0
"""For a server's answer, and for the first data."""
RECONNECT_SECONDS = 10.0
"""How long a lost input or output is waited for, unless the user says."""


class Protocol(NamedTuple):
    paced: bool = False
    """The sender goes on whether or not its reader keeps up."""
    raw: bool = False
    """The protocol is a bare socket, with no session to tell silence from a lost sender."""
    connectionless: bool = False
    """A sender that has not begun looks the same as one that does not exist."""
    web: bool = False
    """Whether it carries whole files as well as streams, and may send the same again."""
    format: str | None = "mpegts"
    """What is sent through it. None goes by the name's ending."""
    silence_option: str = "rw_timeout"
    """The one that limits how long its socket may be quiet, in microseconds."""
    reading: Mapping[str, str] = {}
    writing: Mapping[str, str] = {}


_WEB = Protocol(
    web=True,
    format=None,
    # A stored file is taken up where it broke off. HLS would fetch ahead in every variant.
    reading={"reconnect": "1", "reconnect_delay_max": "4"} | {"http_multiple": "0"},
)
_RTMP = Protocol(
    paced=True,
    format="flv",
    # A server hides the codecs that the client does not name. Its `timeout` would mean "listen".
    reading={"rtmp_enhanced_codecs": "hvc1,av01,vp09,avc1,mp4a,Opus,ac-3,ec-3,fLaC,.mp3"},
    writing={"tcp_nodelay": "1"},
)
_RTSP = Protocol(
    paced=True,
    format="rtsp",
    silence_option="timeout",
    reading={"rtsp_flags": "prefer_tcp"},  # It gets through firewalls and NAT.
    writing={"rtsp_transport": "tcp", "strict": "experimental"},  # The latter is for AV1.
)
_DATAGRAMS = Protocol(
    paced=True,
    silence_option="timeout",
    reading={"overrun_nonfatal": "1", "buffer_size": str(4 << 20), "fifo_size": "200000"},
    writing={"pkt_size": "1316"},  # Seven MPEG-TS packets.
)
_PROTOCOLS = {
    **dict.fromkeys(("http", "https"), _WEB),
    **dict.fromkeys(("rtmp", "rtmps", "rtmpt", "rtmpts"), _RTMP),
    **dict.fromkeys(("rtsp", "rtsps"), _RTSP),
    **dict.fromkeys(("srt", "rist"), _DATAGRAMS),
    "udp": _DATAGRAMS._replace(raw=True, connectionless=True),
    "rtp": Protocol(
        paced=True, raw=True, connectionless=True, format="rtp_mpegts", silence_option="timeout"
    ),
    "tcp": Protocol(raw=True, writing={"tcp_nodelay": "1"}),
    "ftp": Protocol(web=True, format=None),
}
_MAY_USE_TLS = ("http", "https", "rtmps", "rtmpts", "rtsps", "tls")
"""A web server may redirect to one that does."""
_RED_HATS_CERTIFICATES = "/etc/pki/tls/cert.pem"


def protocol(scheme: str) -> Protocol:
    return _PROTOCOLS.get(scheme, Protocol())


def trust(scheme: str) -> dict[str, str]:
    """Names the system's certificates. PyAV's FFmpeg looks for them only where Red Hat has them."""
    if scheme not in _MAY_USE_TLS:
        return {}
    import ssl

    path = ssl.get_default_verify_paths().cafile
    return {"ca_file": path} if path else {}


def segments_hint() -> str:
    """FFmpeg does not hand `trust`'s option on to a playlist's segments."""
    import av

    checks = av.library_versions["libavformat"][0] >= 63
    if sys.platform != "linux" or not checks or os.path.exists(_RED_HATS_CERTIFICATES):
        return ""
    return f" (PyAV checks its segments against {_RED_HATS_CERTIFICATES}: link the system's there)"


def missing(scheme: str, verb: str) -> str:
    """Why an address cannot be opened, and a way round."""
    relay = (
        f"ffmpeg -i {scheme}://... -c copy -f mpegts - | rtmap convert - OUTPUT"
        if verb == "read"
        else f"rtmap convert INPUT - | ffmpeg -re -i - -c copy -f mpegts {scheme}://..."
    )
    return f"PyAV's FFmpeg was built without {scheme}; pipe through one that has it: {relay}"
