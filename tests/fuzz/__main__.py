"""This program fuzzes a parser in targets.py, guided by coverage. It needs `pip install atheris`.

    python -m tests.fuzz radiance /tmp/fuzz

This runs for ten minutes, and stops at the first input that gives anything but a result or a
`RtmapError`, takes over 20 s, or brings the process over 2 GB. The folder keeps that input, and
the corpus, from which a later run goes on. Further arguments are libFuzzer's: -max_total_time=60,
say. Add what is found to test_parsers.py.
"""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["rtmap"]):
    from rtmap import RtmapError
    from rtmap.frames import sizes

    from .targets import TARGETS


def main(name, folder, *flags):
    target, corpus = TARGETS[name], Path(folder, name)
    corpus.mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(target.samples):
        (corpus / f"sample-{number}").write_bytes(sample)
    limits = ["-max_total_time=600", "-timeout=20", "-rss_limit_mb=2048", "-max_len=8192"]
    sizes.MAX_PIXELS = 1 << 20  # A few bytes can encode a valid flat picture of any size.
    warnings.simplefilter("error")
    with tempfile.NamedTemporaryFile() as scratch:

        def attempt(data):
            with contextlib.suppress(RtmapError):
                target.check(data, Path(scratch.name))

        atheris.Setup([name, *limits, f"-artifact_prefix={corpus}-", *flags, str(corpus)], attempt)
        atheris.Fuzz()


if len(sys.argv) < 3 or sys.argv[1] not in TARGETS:
    sys.exit(f"usage: python -m tests.fuzz {'|'.join(TARGETS)} FOLDER [FLAG ...]")
main(*sys.argv[1:])
