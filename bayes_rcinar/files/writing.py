"""Writing a file so that it is either whole or untouched."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayes_rcinar.errors import DataError

type Location = str | os.PathLike[str]


def as_path(path: Location) -> Path:
    """Check that a user gave a path."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Pass the path of a file, not {type(path).__name__}.")
    return Path(path).expanduser()


def writable(path: Location) -> Path:
    """Return the file that a path names, behind any link, if it can be made or replaced."""
    target = as_path(path).resolve()
    if target.exists() and not target.is_file():
        raise DataError(f"Cannot write {path}: it is a folder or a device, not a file.")
    if not target.parent.is_dir():
        raise DataError(f"Cannot write {path}: the folder {target.parent} does not exist.")
    return target


@contextmanager
def atomically(path: Location) -> Iterator[Path]:
    """Yield a path to write to, which takes the place of the given one once it is complete."""
    target = writable(path)
    draft = target.with_name(f".{secrets.token_hex(8)}.part")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        if error.errno is None:
            raise
        # The error names the draft, or no file at all.
        raise OSError(error.errno, error.strerror, str(target)) from None
    finally:
        draft.unlink(missing_ok=True)
