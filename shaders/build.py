"""Writes the shaders from shaders/source, with rtmap's own constants: python shaders/build.py"""

from pathlib import Path
from string import Template
from textwrap import fill

from rtmap.colour import fits, transfer
from rtmap.colour.matrices import PRIMARIES, convert_primaries
from rtmap.look import fit, look
from rtmap.look.options import DEFAULT_SMOOTHING_SECONDS
from rtmap.look.styles import GRADED
from rtmap.operators import OPERATORS, dawn, naka_rushton
from rtmap.operators.parameters import settle
from rtmap.pixels import finish, sampling, unpack
from rtmap.scene import edits, light, percentiles, temporal

FOLDER = Path(__file__).parent
NAMES = ("flash", "storm", "dawn")
MOST_PIXELS = 5120 * 2880

_STATE = fill("00" * 1040, 72)
"""The STATE buffer starts with these zeros. Otherwise it would be uninitialised."""

Parameter = tuple[str, float, float, float, str]
"""A parameter has a name, a default, a minimum, a maximum and a line of help."""

_SHARED: list[Parameter] = [
    ("exposure", 0, -16, 16, "Brighter, or darker if negative, in stops"),
    ("adaptation", GRADED.adaptation, 0, 1, "0 is a fixed curve; 1 adapts fully"),
    ("smoothing", DEFAULT_SMOOTHING_SECONDS, 0, 3600, "How slowly it adapts, in seconds"),
    ("fps", 25, 1, 1000, "The frame rate, where the player does not set PTS"),
    ("PTS", 0, -1e9, 1e9, "The frame's time; mpv sets it"),
]

_DAWN_A = """\
    float scale = k1 * moment.x + k2 * moment.y + k3;
    scale = mix({0}, {1}, scale / (scale + {1}));"""
_TEXTURED_TONE = """\
    float local_key = min(value + maps.x - maps.y * value, {} * value);
    float gain = 1.0 / max(curve.y + curve.z * local_key, curve.x);"""
_LOCAL_TONE = """\
    float divisor = max(curve.y + curve.z * value, curve.x), midpoint = max(divisor - value, 0.0);
    float gain = dot(1.0 / (divisor + midpoint * (maps - 1.0)), {});"""


def _number(value: float) -> str:
    return repr(float(f"{value:.7g}"))


def _vector(values: list[float]) -> str:
    return f"vec3({', '.join(map(_number, [*values, 0, 0][:3]))})"


def _constants() -> dict[str, str]:
    values = {
        "DISPLAY_BLACK": GRADED.display.black,
        "GAMMA": GRADED.display.gamma,
        "WINSOR_LOW": 100 * light.WINSOR[0],
        "WINSOR_HIGH": 100 * light.WINSOR[1],
    }
    vectors = {}
    for module in (
        fits,
        transfer,
        light,
        percentiles,
        look,
        fit,
        temporal,
        edits,
        finish,
        unpack,
        sampling,
        naka_rushton,
    ):
        for name, value in vars(module).items():
            match value:
                case int() | float():
                    values[name.lstrip("_")] = value
                case (float(), float(), *_) if len(value) <= 4:
                    vectors[name.lstrip("_")] = f"vec{len(value)}({', '.join(map(_number, value))})"
    matrix = convert_primaries(PRIMARIES["bt2020"], PRIMARIES["bt709"])
    rows = ",\n        ".join(", ".join(map(_number, row)) for row in matrix)
    numbers = vectors | {name: _number(value) for name, value in values.items()}
    return numbers | {
        "TO_BT709": f"\n        {rows}",
        "MOST_PIXELS": str(MOST_PIXELS),
        "zeros": _STATE,
    }


def _declare(name: str, default: float, least: float, most: float, help: str) -> str:
    lines = [f"PARAM {name}", f"DESC {help}", f"TYPE {'DYNAMIC ' * (name == 'PTS')}float"]
    lines += [f"MINIMUM {_number(least)}", f"MAXIMUM {_number(most)}"]
    return "".join(f"//!{line}\n" for line in lines) + _number(default) + "\n"


def shader(name: str) -> str:
    settings = settle(name, OPERATORS[name].parameters, {}, paper=False)
    words = _constants() | {"name": name}
    if name == "dawn":
        weights = {"k1": settings["k1"], "k2": dawn.LINEAR_K2, "k3": settings["k3"]}
        own = [(k, value, 0.0, 100.0, "A weight of Dawn's formula") for k, value in weights.items()]
        words["choose_a"] = _DAWN_A.format(*dawn.BOUNDS)
    else:
        own = [("a_keys", settings["a"], 0.01, 1000, "The curve's midpoint, in keys")]
        words["choose_a"] = "    float scale = a_keys;"
    if windows := list(settings.get("windows", ())):
        words["WINDOWS"] = _vector([*windows, *windows[-1:] * 2])
        words["tone"] = _LOCAL_TONE.format(_vector([1 / len(windows)] * len(windows)))
    else:
        own.append(("texture_gain", settings["texture"], 0, 2, "Contrast given back to highlights"))
        words["tone"] = _TEXTURED_TONE.format(words["DEEPEST_TEXTURE"])
    words["parameters"] = "\n".join(_declare(*parameter) for parameter in [*own, *_SHARED])
    # These sizes are those of rtmap's own thumbnail of a 16:9 picture.
    words |= {"COLUMNS": "160", "ROWS": "90"} if windows else {"COLUMNS": "132", "ROWS": "74"}
    files = {"maps": "local_keys" if windows else "texture"}
    for part in ("light", "fit", "measure", "maps", "shader"):
        source = FOLDER / "source" / f"{files.get(part, part)}.glsl"
        words[part] = Template(source.read_text()).substitute(words)
    return words["shader"]


if __name__ == "__main__":
    for operator in NAMES:
        (FOLDER / f"{operator}.glsl").write_text(shader(operator))
