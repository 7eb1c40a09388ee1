"""Imports run one way, and heavy libraries load only where they are needed."""

import ast
import graphlib
import sys
from importlib.util import resolve_name

import pytest

from . import system

LAYERS = [
    "errors",
    "options",
    "reporting",
    "colour",
    "pixels",
    "kernels",
    "frames",
    "scene",
    "operators",
    "look",
    "pipeline",
    "mapper",
    "quality",
    "media",
    "jobs",
    "preview",
    "sheet",
    "probe",
    "compare",
    "lut",
    "demo",
    "bench",
    "cli",
    "__main__",
]
"""Each layer may import only the layers before it."""
MEDIA_MAY_IMPORT = {"errors", "options", "colour", "frames", "media"}


def imports():
    """Lists the modules of rtmap that each module imports, also inside functions."""
    paths = {
        ".".join(path.relative_to(system.ROOT).with_suffix("").parts): path
        for path in (system.ROOT / "rtmap").rglob("*.py")
    }
    found = {}
    for name, path in paths.items():
        found[name] = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                found[name] |= {base, *(f"{base}.{item.name}" for item in node.names)} & set(paths)
    del found["rtmap.__init__"]
    return found


def test_imports_run_one_way():
    graph = imports()
    graphlib.TopologicalSorter(graph).prepare()
    for module, targets in graph.items():
        layer = module.split(".")[1]
        allowed = MEDIA_MAY_IMPORT if layer == "media" else LAYERS[: LAYERS.index(layer) + 1]
        assert {target.split(".")[1] for target in targets} <= set(allowed), module
        assert ".sources." not in module or not any(".sinks." in target for target in targets)


@pytest.mark.parametrize(
    ("child", "absent"),
    [("media.sinks.sender", {"taichi", "cv2"}), ("preview.window_process", {"taichi", "av"})],
)
def test_what_a_child_process_does_not_load(child, absent):
    program = f"import sys, rtmap.{child}; print(*sys.modules)"
    loaded = system.run([sys.executable, "-c", program], cwd=system.ROOT, text=True).stdout.split()
    assert f"rtmap.{child}" in loaded
    assert not absent & set(loaded)


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], ["taichi", "av", "cv2"]),
        (["convert", "--help"], ["taichi", "av", "cv2"]),
        (["probe", "CLIP"], ["taichi", "cv2"]),
        (["convert", "CLIP", "out.mp4"], ["cv2", "distributed", "OpenEXR"]),
    ],
)
def test_what_a_command_does_not_load(arguments, absent, clip, tmp_path):
    words = [clip if word == "CLIP" else word for word in arguments]
    command = [sys.executable, "-X", "importtime", "-m", "rtmap", *words]
    lines = system.run(command, cwd=tmp_path, text=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "rtmap.cli" in loaded
    assert not loaded & set(absent)
