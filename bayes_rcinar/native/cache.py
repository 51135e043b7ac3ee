"""Where compiled code is kept between processes."""

import atexit
import os
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import numba


def _numba_can_cache() -> bool:
    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        return False
    return True


def _pytensor_can_cache() -> bool:
    """Tell whether PyTensor, which fails to import otherwise, can write its folder."""
    chosen = "compiledir" in os.environ.get("PYTENSOR_FLAGS", "") or "PYTENSORRC" in os.environ
    home = Path(os.path.expanduser("~"))
    if chosen or "pytensor" in sys.modules or os.name == "nt":
        return True
    if os.path.exists(home / ".pytensorrc"):
        return True
    nearest = next(p for p in (home / ".pytensor", home, *home.parents) if os.path.exists(p))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def ensure_cache() -> None:
    """Where a cache cannot be written, lend it a folder that lasts as long as the process.

    Turning our own caching off would not do, since PreliZ and PyTensor need a folder too.
    """
    numba_can, pytensor_can = _numba_can_cache(), _pytensor_can_cache()
    if numba_can and pytensor_can:
        return
    folder = tempfile.mkdtemp(prefix="bayes_rcinar-")
    atexit.register(_remove, folder, os.getpid())
    # Through the environment, workers share the folder and do not warn again.
    if not numba_can:
        os.environ["NUMBA_CACHE_DIR"] = folder
        numba.config.reload_config()
    if not pytensor_can:
        flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={folder}"]
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
    warnings.warn(
        "Compiled code cannot be cached, because its usual folders are not writable, so each new "
        "process compiles again. To keep it, set NUMBA_CACHE_DIR=FOLDER and "
        "PYTENSOR_FLAGS=base_compiledir=FOLDER to a folder that you can write.",
        stacklevel=1,
    )
