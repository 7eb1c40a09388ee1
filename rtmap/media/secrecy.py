"""Keeps passwords and stream keys out of messages. Nothing here loads PyAV."""

import base64
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from urllib.parse import unquote

from . import protocols

_URL_IN_TEXT = re.compile(r"[a-zA-Z][a-zA-Z0-9+]+://[^\s'\"]*[^\s'\":;,]")
_HOST = re.compile(r"(\[[\w:.%]*\]|[\w.-]*)(:\d+)?(?=[/?#]|$)")
_FILE_NAME = re.compile(r"[\w.-]{1,24}\.\w{2,4}")
_SECRET_OPTION = re.compile("auth|cookie|data|header|id$|iv$|key|pass|rtmp_|secret|token|user")
_SEPARATORS = re.compile(r"""\\[rn]|[\s/?#&=:;,@'"]""")
_COMMON_WORDS = ("app", "live", "stream", "video")
"""These parts of a path are too usual to be secrets, and hiding them would garble the log."""
_FROM_PEERS = (
    r"(?<=\?)[^\s'\"]+",  # A query.
    r'(?<=URI=")[^"]+|(?<=Skip \(\'#EXT).+',  # An HLS playlist's tags.
    r"(?<=a=crypto:).+|(?<=a=control:)\S+",  # An SDP's keys and paths.
    r"(?<=Unexpected stream )[^,]+|(?<=don't match up: )\S+",  # An RTMP caller's key.
)
"""FFmpeg quotes the other side's secrets in these places. They cannot be known beforehand."""
_LONG_SECRET = 12


def public_part(url: str) -> str:
    """Keeps a URL's scheme, host and web file name. A key or a password may be anywhere else."""
    scheme, _, rest = url.partition("://")
    login, _, rest = rest.rpartition("@")
    host = _HOST.match(rest)
    if host is None or re.search("[/?#]", login):  # Then the @ may be part of a secret.
        return f"{scheme}://..."
    path = re.split("[?#]", rest[host.end() :])[0].strip("/")
    folders, _, last = path.rpartition("/")
    if protocols.protocol(scheme.lower()).web and _FILE_NAME.fullmatch(last):
        return f"{scheme}://{host[0]}/{'.../' * bool(folders)}{last}"
    return f"{scheme}://{host[0]}{'/...' * bool(path)}"


def without_secrets(text: str) -> str:
    return _URL_IN_TEXT.sub(lambda found: public_part(found[0]), text)


def _words(text: str, shortest: int = 3) -> Iterator[str]:
    for spelling in (text, unquote(text)):
        for word in (spelling, *_SEPARATORS.split(spelling)):
            if len(word) >= shortest and word not in _COMMON_WORDS:
                yield word


def _secrets_of(url: str) -> Iterator[str]:
    rest, public = url.partition("://")[2], _SEPARATORS.split(public_part(url))
    if login := rest.rpartition("@")[0]:
        password = login.partition(":")[2]
        yield from (password, unquote(password), base64.b64encode(os.fsencode(login)).decode())
    for part in (login, re.sub("^[^/?#]*/?", "", rest)):
        yield from (word for word in _words(part) if word not in public)


def _pattern(secret: str) -> str:
    """A long secret is known by its start, as FFmpeg may cut it short. A short one is a word."""
    if len(secret) >= _LONG_SECRET:
        return rf"(?:{re.escape(secret)}|{re.escape(secret[:_LONG_SECRET])})[^\s'\"]*"
    return rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])"


class Redactor:
    """Removes secrets from FFmpeg's log, which may quote a key or a header outside any URL."""

    def __init__(self) -> None:
        self._secrets: set[str] = set()

    def learn(self, names: Iterable[str], input_options: Mapping[str, str]) -> None:
        """Remembers the secrets in those `names` that are URLs, and in an input's options."""
        urls = (name for name in (*names, *input_options.values()) if _URL_IN_TEXT.match(name))
        found = {secret for url in urls for secret in _secrets_of(url)}
        for name, value in input_options.items():
            found.update(_words(value, 3 if _SECRET_OPTION.search(name) else _LONG_SECRET))
        self._secrets.update(found - {""})

    def redact(self, line: str) -> str:
        if secrets := sorted(self._secrets.copy(), key=len, reverse=True):
            line = re.sub("|".join(map(_pattern, secrets)), "...", line)
        return re.sub("|".join(_FROM_PEERS), "...", without_secrets(line))
