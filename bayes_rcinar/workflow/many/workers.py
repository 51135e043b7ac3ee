"""Running a job on an executor, through the deaths of its workers."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import loky
import psutil

from bayes_rcinar.errors import DataError
from bayes_rcinar.threads import after_fork
from bayes_rcinar.workflow.many.job import Job, Outcome

type Task = tuple[Hashable, object]
# Takes a task and its outcome, which is None if the task kills every worker that runs it.
type Finish = Callable[[Task, Outcome | None], None]

# Enough to keep a large cluster busy, and few enough that any scheduler keeps up.
_IN_FLIGHT = 2000
_TRIES_ALONE = 2
ENVIRONMENT = {
    # The workers already fill the cores.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    # At its default, loky takes compiling for a leak, and restarts the worker.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "8e9",
}


def _follow(caller: int) -> None:
    """End this worker soon after its caller, which has no chance to do so if it is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(caller)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class _Pool:
    """The local workers. They outlive a call, and so keep what they have compiled."""

    lock = threading.Lock()
    executor: "loky.ProcessPoolExecutor | None" = None
    size = 0

    @classmethod
    def of(cls, size: int) -> Executor:
        if cls.executor is None or cls.size != size:
            cls.close()
            # Unlike the standard library's, these do not import the user's script again.
            cls.executor = loky.ProcessPoolExecutor(
                size, timeout=300, env=ENVIRONMENT, initializer=_follow, initargs=(os.getpid(),)
            )
            cls.size = size
        return cls.executor

    @classmethod
    def close(cls) -> None:
        if cls.executor is not None:
            cls.executor.shutdown(kill_workers=True)
        cls.executor = None

    @classmethod
    def forget(cls) -> None:
        """Leave the workers to the parent, whose threads alone can reach them."""
        cls.lock, cls.executor = threading.Lock(), None


after_fork(_Pool.forget)


def as_executor(executor: Any) -> Executor | None:
    """Return a user's executor, or the one that a Dask client offers."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise DataError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {type(executor).__name__}."
        )
    return executor


def run(
    job: Job, tasks: list[Task], executor: Executor | None, workers: int | None, finish: Finish
) -> list[str]:
    """Finish every task, and return notes on what went wrong with the workers."""
    waiting, notes = deque(tasks), []
    if executor is not None:
        lost, broken = _drain(job, waiting, executor, _IN_FLIGHT, finish)
        while lost and not broken:
            again, broken = _drain(job, deque(lost[:1]), executor, 1, finish)
            if again and not broken:
                finish(lost[0], None)
            lost = lost if again and broken else lost[1:]
        if broken:
            notes.append("The executor broke or was closed, so this machine fitted the rest.")
            waiting.extendleft(reversed(lost))
    if workers is None and len(waiting) == 1 and not notes:
        workers = 1
    if workers == 1 and not notes:
        for task in waiting:
            finish(task, job(*task))
    elif waiting:
        with _Pool.lock:
            deaths = _run_here(job, waiting, workers or loky.cpu_count(), finish)
        if deaths:
            notes.append(f"Workers died and were replaced, {deaths} time{'s' * (deaths > 1)}.")
    return notes


def _run_here(job: Job, waiting: deque[Task], size: int, finish: Finish) -> int:
    deaths = 0

    def attempt(tasks: deque[Task]) -> list[Task]:
        nonlocal deaths
        lost, broken = _drain(job, tasks, _Pool.of(size), 3 * size, finish)
        if broken:
            deaths += 1
            _Pool.close()
        return lost

    try:
        while waiting:
            # Any of the lost may have killed the worker, so each runs alone.
            for task in attempt(waiting):
                if all(attempt(deque([task])) for _ in range(_TRIES_ALONE)):
                    finish(task, None)
    except BaseException:
        _Pool.close()
        raise
    return deaths


def _is_closed(executor: object) -> bool:
    """Tell whether a Dask client has lost its cluster. Its futures may then never end."""
    return getattr(getattr(executor, "_client", None), "status", "running") != "running"


def _drain(
    job: Job, waiting: deque[Task], executor: Executor, limit: int, finish: Finish
) -> tuple[list[Task], bool]:
    """Run tasks until none waits or the executor breaks. Return those lost, and if it broke."""
    running: dict[Future[Outcome], Task] = {}
    done: SimpleQueue[Future[Outcome]] = SimpleQueue()
    lost: list[Task] = []
    broken = False
    try:
        while running or (waiting and not broken):
            if waiting and not broken and len(running) < limit and done.empty():
                task = waiting.popleft()
                try:
                    running[future := executor.submit(job, *task)] = task
                    future.add_done_callback(done.put)
                except Exception:
                    # Each kind of executor says in its own way that it is closed.
                    lost, broken = [*lost, task], True
                continue
            try:
                # Without a timeout, Windows would not let Ctrl-C through.
                future = done.get(timeout=1)
            except Empty:
                if _is_closed(executor):
                    return [*lost, *running.values()], True
                continue
            error = CancelledError() if future.cancelled() else future.exception()
            gone = isinstance(error, BrokenExecutor | CancelledError | OSError)
            if gone or type(error).__name__ == "KilledWorker":
                lost.append(running[future])
                broken |= gone
            else:
                finish(running[future], future.result())
            del running[future]
    finally:
        # After an interrupt, keep what has finished.
        for future, task in running.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                finish(task, future.result())
            elif not isinstance(executor, loky.ProcessPoolExecutor):
                future.cancel()
    return lost, broken
