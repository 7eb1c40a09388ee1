"""Lists how each network protocol behaves, and the FFmpeg options that it needs."""

import os
import sys
from collections.abc import Mapping
from typing import NamedTuple

CONNECT_SECONDS = 10.0
"""A server gets this long to answer, and to send its first data."""
RECONNECT_SECONDS = 10.0
"""A lost input or output is waited for this long, unless --reconnect is given."""


class Protocol(NamedTuple):
    paced: bool = False
    """The sender goes on whether or not its reader keeps up."""
    raw: bool = False
    """The protocol is a bare socket, with no session to tell silence from a lost sender."""
    connectionless: bool = False
    """A sender that has not begun looks the same as one that does not exist."""
    web: bool = False
    """The protocol carries whole files as well as streams, and may send the same data again."""
    format: str | None = "mpegts"
    """Output goes in this container. With None, the URL's extension chooses it."""
    silence_option: str = "rw_timeout"
    """This FFmpeg option limits how long the socket may be silent, in microseconds."""
    on_input: Mapping[str, str] = {}
    on_output: Mapping[str, str] = {}


_WEB = Protocol(
    web=True,
    format=None,
    # A stored file resumes where it broke off. With http_multiple, HLS fetches every variant.
    on_input={"reconnect": "1", "reconnect_delay_max": "4"} | {"http_multiple": "0"},
)
_RTMP = Protocol(
    paced=True,
    format="flv",
    # A server hides the codecs that the client does not name. Its `timeout` would mean "listen".
    on_input={"rtmp_enhanced_codecs": "hvc1,av01,vp09,avc1,mp4a,Opus,ac-3,ec-3,fLaC,.mp3"},
    on_output={"tcp_nodelay": "1"},
)
_RTSP = Protocol(
    paced=True,
    format="rtsp",
    silence_option="timeout",
    on_input={"rtsp_flags": "prefer_tcp"},  # TCP gets through firewalls and NAT.
    on_output={"rtsp_transport": "tcp", "strict": "experimental"},  # AV1 needs `strict`.
)
_DATAGRAMS = Protocol(
    paced=True,
    silence_option="timeout",
    on_input={"overrun_nonfatal": "1", "buffer_size": str(4 << 20), "fifo_size": "200000"},
    on_output={"pkt_size": "1316"},  # A datagram holds seven MPEG-TS packets.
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
    "tcp": Protocol(raw=True, on_output={"tcp_nodelay": "1"}),
    "ftp": Protocol(web=True, format=None),
}
_MAY_USE_TLS = ("http", "https", "rtmps", "rtmpts", "rtsps", "tls")
"""Plain HTTP is listed because it may redirect to HTTPS."""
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
    """Explains a failed HTTPS playlist: FFmpeg does not pass `ca_file` on to its segments."""
    import av

    checks = av.library_versions["libavformat"][0] >= 63
    if sys.platform != "linux" or not checks or os.path.exists(_RED_HATS_CERTIFICATES):
        return ""
    return f" (PyAV checks its segments against {_RED_HATS_CERTIFICATES}: link the system's there)"


def missing(scheme: str, verb: str) -> str:
    relay = (
        f"ffmpeg -i {scheme}://... -c copy -f mpegts - | rtmap convert - OUTPUT"
        if verb == "read"
        else f"rtmap convert INPUT - | ffmpeg -re -i - -c copy -f mpegts {scheme}://..."
    )
    return f"PyAV's FFmpeg was built without {scheme}; pipe through one that has it: {relay}"
