"""The package's error and warning."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import get_ident
from typing import Any

_quiet = ContextVar("quiet", default=False)


class DataError(ValueError):
    """Bad input: a series, parameter, prior or option that cannot be used.

    The message names the cause and the place.
    """


class ConvergenceWarning(UserWarning):
    """A sampler or optimiser did not converge, so its numbers may be wrong."""


def warn(message: str, category: type[Warning] = ConvergenceWarning, depth: int = 1) -> None:
    """Warn the user's line that lies some calls above the caller."""
    if not _quiet.get():
        warnings.warn(message, category, stacklevel=depth + 2)


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back `warn`, for a caller that reports the notes itself. It is safe in threads."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


class _InThisThread:
    """A filter's pattern for messages, which matches only in the thread that made it."""

    def __init__(self, pattern: str) -> None:
        self._pattern, self._thread = re.compile(pattern), get_ident()

    def match(self, message: str) -> bool:
        return get_ident() == self._thread and bool(self._pattern.match(message))


@contextmanager
def ignoring(message: str = "", category: type[Warning] = Warning) -> Iterator[None]:
    """Ignore a library's warnings in this thread.

    `warnings.catch_warnings` swaps the whole process's filters, so two threads that overlap in it
    leave one's filters in force for good.
    """
    filters: Any = warnings.filters
    entry = ("ignore", _InThisThread(message), category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Another thread may have put a copy in the list's place.
        lists: list[Any] = [filters, warnings.filters]
        for each in lists:
            with suppress(ValueError):
                each.remove(entry)
