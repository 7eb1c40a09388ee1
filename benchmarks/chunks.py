"""Times cutting a video into pieces: python benchmarks/chunks.py HDR_CLIP [ROUNDS]

One worker does all the pieces, so the difference from a single pass is the overhead alone.
"""

import math
import statistics
import sys
import tempfile
import time
from pathlib import Path

import av
import distributed
from common import repeated, table

import rtmap

CLIP_SECONDS, FILM_SECONDS = 120, 7200
CHUNKS = (60, 20)


def main(source: Path, folder: Path, address: str, round_count: int = 3) -> None:
    with av.open(source) as container:
        frames = round(CLIP_SECONDS * (container.streams.video[0].average_rate or 25))
    clip, output = repeated(source, frames, folder / "long.mp4"), folder / "out.mp4"

    def in_pieces(video: Path, chunk: int) -> tuple[float, float]:
        """Seconds in the workers, and seconds of cutting and joining, which nothing shares."""
        marks = [time.perf_counter()]
        rtmap.convert(
            video, output, overwrite=True, cluster=address, chunk=chunk,
            progress=lambda *_: marks.append(time.perf_counter()),
        )  # fmt: skip
        return marks[-1] - marks[1], marks[1] - marks[0] + time.perf_counter() - marks[-1]

    in_pieces(source, 60)  # Each process loads its kernel before it is timed.
    rtmap.convert(source, output, overwrite=True)
    singles, costs = [], []
    for _ in range(round_count):
        start = time.perf_counter()
        rtmap.convert(clip, output, overwrite=True)
        singles.append(time.perf_counter() - start)
        costs.append([in_pieces(clip, chunk) for chunk in CHUNKS])
    single, rows = statistics.median(singles), []
    for chunk, rounds in zip(CHUNKS, zip(*costs, strict=True), strict=True):
        shared, alone = map(statistics.median, zip(*rounds, strict=True))
        # Every piece but the first pays for the frames that it measures ahead of its start.
        lead = (shared - single) / (CLIP_SECONDS / chunk - 1)
        piece, scale = single * chunk / CLIP_SECONDS + lead, FILM_SECONDS / CLIP_SECONDS
        films = [math.ceil(FILM_SECONDS / chunk / n) * piece + alone * scale for n in (10, 100)]
        overhead = f"{(shared + alone) / single - 1:+.0%}"
        rows.append(
            [chunk, overhead, f"{alone:.1f}", *(f"{single * scale / f:.1f}×" for f in films)]
        )
    print(f"a single pass over {CLIP_SECONDS} s of video took {single:.1f} s\n")
    head = ["--chunk", "Overhead", "Cut and join, s", "10 machines (estimate)", "100 (estimate)"]
    table(head, rows)


if __name__ == "__main__":
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory() as scratch,
        distributed.LocalCluster(
            host="127.0.0.1", n_workers=1, threads_per_worker=1, scheduler_kwargs=private
        ) as cluster,
    ):
        main(Path(sys.argv[1]), Path(scratch), cluster.scheduler_address, *map(int, sys.argv[2:]))
