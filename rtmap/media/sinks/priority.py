"""Undoes an encoder's grab for real-time scheduling.

As root, SVT-AV1 gives the highest real-time priority to its own threads and to the one that opens
it. Every later thread and child process inherits that, and the rest of the machine starves.
"""

import contextlib
import os
import sys
from collections.abc import Iterator


def _threads() -> set[int]:
    with contextlib.suppress(OSError):
        return set(map(int, os.listdir("/proc/self/task")))
    return set()


@contextlib.contextmanager
def kept() -> Iterator[None]:
    """Restores this thread's scheduling afterwards, and gives it to threads started meanwhile."""
    if sys.platform != "linux":
        yield
        return
    policy, priority, earlier = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if (os.sched_getscheduler(0), os.sched_getparam(0)) != (policy, priority):
            # This thread goes last, or the others would keep it from running.
            for thread in (*(_threads() - earlier), 0):
                with contextlib.suppress(OSError):  # The thread may have ended.
                    if os.sched_getscheduler(thread) in (os.SCHED_FIFO, os.SCHED_RR):
                        os.sched_setscheduler(thread, policy, priority)
