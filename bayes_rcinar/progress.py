"""Showing that work goes on: in a terminal, a notebook or a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from html import escape
from typing import Any

_BAR = 24
# Seconds before a line first shows, and between its updates when watched and in a log.
_PATIENCE, _LIVELY, _LOGGED = 0.7, 0.25, 20.0

# Work inside other work shows no line of its own, even if the outer one is hidden.
_inside = ContextVar("inside", default=False)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


def is_watched() -> bool:
    """Tell whether a person sees the standard error as it is written."""
    return _in_notebook() or bool(sys.stderr and sys.stderr.isatty())


class _Line:
    """A line that is rewritten in place, or in a log written anew."""

    def __init__(self) -> None:
        self._stream, self._watched, self._last = sys.stderr, is_watched(), ""
        self._handle: Any = None
        if _in_notebook():
            from IPython.display import display  # noqa: PLC0415 (only there in a notebook)

            self._handle = display({"text/plain": ""}, raw=True, display_id=True)

    def show(self, text: str) -> None:
        if self._handle is not None:
            html = {"text/html": f"<pre>{escape(text)}</pre>"} if text else {}
            self._handle.update({"text/plain": text} | html, raw=True)
        elif self._watched:
            print(f"\r{text:<{len(self._last)}}\r", end="", file=self._stream, flush=True)
        elif text:
            print(text, file=self._stream, flush=True)
        self._last = text


@contextmanager
def waiting(
    describe: Callable[[], str], shown: bool, patience: float | None = None
) -> Iterator[None]:
    """Show a description and the time spent, for as long as some work takes."""
    shown, token = shown and not _inside.get(), _inside.set(True)
    ended, start = threading.Event(), time.monotonic()

    def tick(line: _Line | None, pause: float) -> None:
        wait = patience or _PATIENCE
        while not ended.wait(wait):
            line = line or _Line()
            minutes, seconds = divmod(int(time.monotonic() - start), 60)
            line.show(f"{describe()} {minutes}:{seconds:02}")
            wait = pause
        if line:
            line.show("")

    if shown:
        pause = _LIVELY if is_watched() else _LOGGED
        # Work that is usually quick leaves nothing behind in a notebook.
        line = None if patience else _Line()
        (thread := threading.Thread(target=tick, args=(line, pause), daemon=True)).start()
    try:
        yield
    finally:
        _inside.reset(token)
        ended.set()
        if shown:
            thread.join()


def patiently(what: str, shown: bool) -> AbstractContextManager[None]:
    """Show a clock for work that is usually quick, once it turns out not to be."""
    return waiting(lambda: what, shown, patience=1.5)


def hidden() -> AbstractContextManager[None]:
    """Keep some work from showing any line."""
    return waiting(str, shown=False)


def bar(what: str, done: int, total: int) -> str:
    """Describe how far some work has come."""
    return f"{what} [{'#' * (_BAR * done // max(total, 1)):<{_BAR}}] {done:,}/{total:,}"


@contextmanager
def counting(what: str, total: int, shown: bool, done: int = 0) -> Iterator[Callable[[], None]]:
    """Show a bar, and yield the function that moves it on by one."""

    def advance() -> None:
        nonlocal done
        done += 1

    with waiting(lambda: bar(what, done, total), shown):
        yield advance
    if shown and not (is_watched() or _inside.get()):
        print(bar(what, done, total), file=sys.stderr)


@contextmanager
def each_of[T](items: Sequence[T], what: str, shown: bool) -> Iterator[Iterator[T]]:
    """Yield some items to go through, under a bar."""
    with counting(what, len(items), shown) as advance:

        def going() -> Iterator[T]:
            for item in items:
                yield item
                advance()

        yield going()
