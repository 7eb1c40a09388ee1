"""Lists the preview's commands, which the window's keys and the page's buttons share."""

from typing import NamedTuple

from ..operators import OPERATORS

OPERATOR_NAMES = ("auto", *OPERATORS)
EXPOSURE_STEP_STOPS = 0.25
SEEK_SECONDS = 5.0
SWITCHES = ("split", "false_colour", "histogram", "pause", "overlay", "help")


class Control(NamedTuple):
    command: str
    keys: tuple[str, ...]
    """Keys have the names that a browser gives them."""
    label: str


CONTROLS = (
    *(Control(name, (str(number),), name) for number, name in enumerate(OPERATOR_NAMES)),
    Control("next", ("o",), "next operator"),
    Control("darker", ("-", "ArrowDown"), "darker"),
    Control("brighter", ("+", "=", "ArrowUp"), "brighter"),
    Control("split", ("b",), "before / after"),
    Control("false_colour", ("f",), "false colour"),
    Control("histogram", ("g",), "histogram and curve"),
    Control("pause", (" ", "p"), "pause"),
    Control("back", (",", "ArrowLeft"), f"back {SEEK_SECONDS:g} s"),
    Control("forward", (".", "ArrowRight"), f"forward {SEEK_SECONDS:g} s"),
    Control("snapshot", ("s",), "snapshot"),
    Control("overlay", ("i",), "overlay"),
    Control("help", ("h", "?"), "help"),
    Control("quit", ("q", "Escape"), "quit"),
)
BY_KEY = {key: control.command for control in CONTROLS for key in control.keys}


def help_lines() -> list[str]:
    def spell(key: str) -> str:
        return "space" if key == " " else key.removeprefix("Arrow").lower()

    return [f"{' '.join(map(spell, control.keys))}:  {control.label}" for control in CONTROLS]
