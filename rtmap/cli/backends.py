import subprocess
import sys
from argparse import Namespace
from typing import Any

from ..kernels.taichi import devices
from .flags import Parser
from .inspection import print_report

SUMMARY = "list the backends that work here"
_TRIAL_SECONDS = 60


def add_arguments(parser: Parser) -> None:
    parser.add_argument("--json", action="store_true", help="for programs")


def _try_backend(name: str) -> dict[str, Any]:
    """Starts the backend in a child process, because a bad driver can crash the process."""
    program = (
        "import sys, rtmap\ntry: rtmap.ToneMapper(backend=sys.argv[1])\n"
        "except rtmap.RtmapError as error: sys.exit(str(error))"
    )
    try:
        done = subprocess.run(
            [sys.executable, "-c", program, name],
            capture_output=True,
            text=True,
            timeout=_TRIAL_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return {"available": False, "note": "its driver did not answer"}
    note = [*done.stderr.splitlines()[-1:], ""][0].rpartition("not available: ")[2]
    return {
        "available": not done.returncode,
        "note": note if done.returncode >= 0 else "its driver crashed",
    }


def run(options: Namespace) -> None:
    found = {name: _try_backend(name) for name in devices.BACKENDS}
    for name, entry in found.items():
        vulkan = devices.vulkan_device() if name == "vulkan" else None
        if entry["available"]:
            entry["note"] = f"{vulkan.name}{', in software' * vulkan.software}" if vulkan else ""
    auto = next((name for name in devices.hardware_backends() if found[name]["available"]), "cpu")
    lines = [
        f"{name:8}{'yes' if e['available'] else 'no':5}{e['note']}".rstrip()
        for name, e in found.items()
    ]
    print_report(
        options, {"auto": auto, "backends": found}, "\n".join([*lines, f"auto picks {auto}"])
    )
