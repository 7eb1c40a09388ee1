"""The package, installed outside the checkout. Its dependencies are borrowed from this Python."""

import os
import shutil
import site
import sys
import sysconfig

import pytest

from . import clips, system
from .live import counterparts

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="written for POSIX folders")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(system.ROOT / "rtmap", folder / "rtmap")
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(system.ROOT / name, folder)
    git = [system.program("git"), "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        system.run([*git, *step], cwd=folder)
    return folder


@pytest.mark.parametrize("origin", ["wheel", "git"])
@pytest.mark.sweep
def test_it_converts_offline_without_libgl_or_a_home(origin, checkout, clip, devices, tmp_path):
    package = f"git+{checkout.as_uri()}"
    if origin == "wheel":
        system.run(
            [sys.executable, "-m", "build", "--no-isolation", "-w", "-o", tmp_path, checkout]
        )
        (package,) = tmp_path.glob("*.whl")
    root = tmp_path / "environment"
    system.run([sys.executable, "-m", "venv", "--without-pip", root])
    packages = root / os.path.relpath(sysconfig.get_path("purelib"), sys.prefix)
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--ignore-installed"]
    system.run([root / "bin/python", "-m", "pip", "install", *flags, package])
    assert (packages / "rtmap/preview/page.html").exists()
    assert (packages / "rtmap/py.typed").exists()

    (tmp_path / "sitecustomize.py").write_text(system.LOG_ADDRESSES)
    (tmp_path / "cv2.py").write_text("raise ImportError('libGL.so.1: cannot open shared object')")
    bare = {"PYTHONPATH": str(tmp_path), "HOME": os.devnull, "PATH": os.defpath}
    command = [root / "bin/rtmap", "convert", clip, "out.mp4"]
    done = system.run(command, cwd=tmp_path, env=bare, text=True)
    assert not done.stdout
    assert "warning" not in done.stderr.lower()
    assert len(clips.read(tmp_path / "out.mp4")) == 25
    assert not (tmp_path / "addresses").exists()

    devices.plug()
    bare |= {name: devices.environment[name] for name in ("LD_PRELOAD", "DEVICES")}
    bare["RTMAP_CACHE"] = str(checkout.with_name("installed-cache"))
    with counterparts.datagrams(tmp_path / "sent.ts") as url:
        system.run([*command[:2], 0, url, "--duration", 0.4], cwd=tmp_path, env=bare)
    with counterparts.web(lambda _: [(tmp_path / "sent.ts").read_bytes()]) as (url, _):
        system.run([*command[:2], f"{url}/a.ts", "got.mp4"], cwd=tmp_path, env=bare)
    assert len(clips.read(tmp_path / "got.mp4")) == len(clips.read(tmp_path / "sent.ts")) > 1
