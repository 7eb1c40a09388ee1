"""Hands pieces to Dask, which also does a lost worker's pieces again."""

import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from ...errors import RtmapError, UsageError
from ...reporting.progress import Progress
from ..job import Job
from . import coordinator
from .cutting import Piece
from .worker import WorkOrder, convert_piece, objection

try:
    import dask.system
    import distributed
    from distributed.comm.core import CommClosedError
except ImportError as error:
    raise RtmapError(
        "--cluster needs Dask: install rtmap with its cluster extra, as in pip install '.[cluster]'"
    ) from error

log = logging.getLogger("rtmap")

_CONNECT_SECONDS = 10
_CORES_A_WORKER = 4
_POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 10
"""The user is warned when the scheduler has had no workers for this long."""
_RESUME = "finished pieces are kept, so the same command resumes"


def local_workers() -> int:
    """Counts workers by the cores that this process may use, which a container may limit."""
    cores = dask.system.cpu_count()
    return min(max(cores // _CORES_A_WORKER, 2), cores)


class Cluster(contextlib.ExitStack):
    """Stands for a scheduler and its workers. Nothing starts or connects until there is work."""

    def __init__(self, address: str, chunk_seconds: Fraction) -> None:
        super().__init__()
        self._address, self._chunk_seconds = address, chunk_seconds
        self._lock = threading.Lock()
        self._client: Any = None

    def _connected(self) -> Any:
        with self._lock:
            if self._client is None:
                try:
                    self._client = self.enter_context(self._connect())
                except ValueError as error:
                    raise UsageError(f"{self._address!r} is not a scheduler's address") from error
                except (OSError, RuntimeError) as error:
                    raise RtmapError(
                        f"cannot reach the Dask scheduler at {self._address}: {error}"
                    ) from error
            return self._client

    def _connect(self) -> Any:
        # Dask logs a traceback for each failure that it also raises.
        dask_log = logging.getLogger("distributed.client")
        self.callback(dask_log.setLevel, dask_log.level)
        dask_log.setLevel(logging.CRITICAL)
        scheduler = self._address
        if scheduler == "local":
            scheduler = self.enter_context(
                distributed.LocalCluster(
                    host="127.0.0.1",
                    n_workers=local_workers(),
                    threads_per_worker=1,
                    memory_limit=None,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        return distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)

    def run(self, job: Job, progress: Progress | None = None) -> int:
        return coordinator.run(job, self._chunk_seconds, self._convert, progress)

    def _convert(
        self, order: WorkOrder, pieces: dict[Path, Piece], finished: Callable[[Path], None]
    ) -> None:
        client, waiting = self._connected(), {}
        try:
            # Tasks go as partials, or Dask would take their dataclasses and tuples apart.
            said = client.run(functools.partial(objection, order), on_error="return")
            for worker, reason in said.items():
                if isinstance(reason, str):
                    raise RtmapError(f"{worker}: {reason}")
            for number, (path, piece) in enumerate(pieces.items()):
                task = functools.partial(convert_piece, order, piece, path)
                waiting[client.submit(task, pure=False, priority=-number)] = path
            self._wait(client, waiting, finished)
        except RtmapError:
            raise
        except Exception as error:
            if client.status != "running" or isinstance(error, CommClosedError):
                cause = f"the scheduler at {self._address} was lost"
            else:
                text = str(error).strip().partition("\n")[0]
                cause = f"the cluster failed: {text or type(error).__name__}"
            raise RtmapError(f"{cause}; {_RESUME}") from error
        finally:
            for future in waiting:
                future.release()

    def _wait(
        self, client: Any, waiting: dict[Any, Path], finished: Callable[[Path], None]
    ) -> None:
        idle_since: float | None = time.monotonic()
        while waiting:
            with client.as_current(), contextlib.suppress(TimeoutError):
                distributed.wait(list(waiting), _POLL_SECONDS, "FIRST_COMPLETED")
            for future in [future for future in waiting if future.done()]:
                future.result()
                finished(waiting.pop(future))
            if client.nthreads():
                idle_since = time.monotonic()
            elif idle_since and time.monotonic() - idle_since > _PATIENCE_SECONDS:
                log.warning("the scheduler at %s has no workers; waiting for some", self._address)
                idle_since = None
