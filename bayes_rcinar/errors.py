"""The package's error and warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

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
