"""Compiling on a spare core what this process is about to need.

At the first kernel that is not on disk, a second process rehearses the later part of the job.
Nothing comes back from it but the entries that it leaves in the cache, so if it fails, this
process compiles them itself.
"""

import atexit
import multiprocessing
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from bayes_rcinar.native.sharing import on_miss

# The second process takes the first one's path before it imports anything of ours.
_SCRIPT = """
import gc, os, pickle, sys
gc.disable()
sys.path[:] = pickle.load(sys.stdin.buffer)
pickle.load(sys.stdin.buffer)()
os._exit(0)
"""
_running: list[subprocess.Popen[bytes]] = []


def is_rehearsing() -> bool:
    """Tell whether a second process is at work."""
    return any(process.poll() is None for process in list(_running))


def _has_spare_core() -> bool:
    import loky  # noqa: PLC0415 (slow to import)
    import psutil  # noqa: PLC0415 (slow to import)

    # A pool's workers already fill the cores.
    if multiprocessing.parent_process() or getattr(sys, "frozen", False) or loky.cpu_count() < 2:
        return False
    # This process sleeps while that is measured, so one of the idle cores is its own.
    idle = sum(1 - busy / 100 for busy in psutil.cpu_percent(0.05, percpu=True))
    return idle + is_rehearsing() > 1.4


def _start(rehearsal: Callable[[], object]) -> None:
    with suppress(OSError), tempfile.TemporaryFile() as job:
        pickle.dump(sys.path, job)
        pickle.dump(rehearsal, job)
        job.seek(0)
        command, quiet = [sys.executable, "-P", "-c", _SCRIPT], subprocess.DEVNULL
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        _running.append(
            subprocess.Popen(command, stdin=job, stdout=quiet, stderr=quiet, env=environment)
        )


@atexit.register
def _stop() -> None:
    for process in _running:
        process.kill()
        process.wait()


def rehearsing(rehearsal: Callable[[], object]) -> AbstractContextManager[None]:
    """Run a short job in another process, if the work inside turns out to need compiling."""
    # A core may be busy for just a moment, so the first few kernels each look for one.
    tries = 4

    def start() -> None:
        nonlocal tries
        tries -= 1
        if tries >= 0 and _has_spare_core():
            tries = 0
            _start(rehearsal)

    return on_miss(start)
