"""Picks the tracks that the user has named."""

from collections.abc import Sequence

from ...errors import UsageError
from ..sources.source import Track

_LANGUAGES = (
    "ar ara; bg bul; bn ben; ca cat; cs ces cze; cy cym wel; da dan; de deu ger; el ell gre; "
    "en eng; es spa; et est; eu eus baq; fa fas per; fi fin; fr fra fre; he heb; hi hin; hr hrv; "
    "hu hun; hy hye arm; id ind; is isl ice; it ita; ja jpn; ka kat geo; ko kor; lt lit; lv lav; "
    "mk mkd mac; ms msa may; nl nld dut; no nor nb nob; pl pol; pt por; ro ron rum; ru rus; "
    "sk slk slo; sl slv; sq sqi alb; sr srp; sv swe; ta tam; th tha; tr tur; uk ukr; vi vie; "
    "zh zho chi"
)
"""Each group holds one language's ISO 639 codes. Containers differ in which they use."""
_SAME = {code: group.split()[0] for group in _LANGUAGES.split(";") for code in group.split()}


def _language(code: str | None) -> str:
    code = (code or "und").lower().partition("-")[0]
    return _SAME.get(code, code)


def chosen(tracks: Sequence[Track], kind: str, words: tuple[str, ...] | None) -> list[Track]:
    """Returns the tracks that `words` names, in that order. None names all of this kind."""
    present = [track for track in tracks if track.kind == kind and not track.foreign]
    found = present if words is None else []
    for word in words or ():
        named = [
            track
            for track in present
            if word == str(track.number) or _language(word) == _language(track.language)
        ]
        if not named:
            listed = ", ".join(map(str, present)) or "none"
            raise UsageError(f"the source has no {kind} track {word!r}: it has {listed}")
        found += [track for track in named if track not in found]
    return found
