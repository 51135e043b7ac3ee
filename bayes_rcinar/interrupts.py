"""Ctrl-C during work whose libraries would swallow it."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_pressed = threading.Event()


class _Interrupted(BaseException):
    """Passes the libraries that catch `KeyboardInterrupt`."""


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


def _note(*_: object) -> None:
    if _pressed.is_set():
        raise KeyboardInterrupt
    _pressed.set()


def checkpoint(*_: object, **__: object) -> None:
    """Stop here if Ctrl-C was pressed inside `deferring`. It serves as any callback."""
    if _pressed.is_set() and _in_main_thread():
        raise _Interrupted


@contextmanager
def deferring() -> Iterator[None]:
    """Hold Ctrl-C until the next `checkpoint` or the end. A second press is raised at once."""
    if not _in_main_thread() or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if _pressed.is_set():
            _pressed.clear()
            raise KeyboardInterrupt from None
