"""Where compiled code is kept between processes."""

import atexit
import json
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numba
from numba.core.caching import InTreeCacheLocator, UserWideCacheLocator

# The variable that names the caches for which a temporary folder stands in.
_REPLACED = "BAYES_RCINAR_READ_ONLY_CACHES"
_USUAL_PLACES = (InTreeCacheLocator, UserWideCacheLocator)


def _numba_can_cache() -> bool:
    try:
        numba.njit(cache=True)(lambda: None)
    except RuntimeError:
        return False
    return True


def _is_writable(folder: Path) -> bool:
    """Tell whether a folder can be written, or else made."""
    nearest = next(p for p in (folder, *folder.absolute().parents) if os.path.exists(p))
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _pytensor_folder() -> Path | None:
    """Return the folder that PyTensor will use, unless it is imported or configured elsewhere."""
    pairs = (flag.partition("=") for flag in os.environ.get("PYTENSOR_FLAGS", "").split(","))
    flags = {name.strip(): value.strip("\"' ") for name, _, value in pairs}
    if "pytensor" in sys.modules or "compiledir" in flags or os.name == "nt":
        return None
    if "base_compiledir" in flags:
        return Path(os.path.expanduser(flags["base_compiledir"]))
    if "PYTENSORRC" in os.environ or os.path.exists(os.path.expanduser("~/.pytensorrc")):
        return None
    return Path(os.path.expanduser("~/.pytensor"))


def read_only_folders(function: Callable[..., object], in_use: str | Path) -> list[Path]:
    """Return the folders that may hold a function's code, but were passed over as unwritable."""
    source = function.__code__.co_filename
    replaced = json.loads(os.environ.get(_REPLACED, "{}"))
    if os.path.exists(source):
        roots = filter(None, [replaced.get("numba"), numba.config.CACHE_DIR])
        folders = [
            Path(root, UserWideCacheLocator.get_suitable_cache_subpath(source)) for root in roots
        ]
        folders += [Path(kind(function, source).get_cache_path()) for kind in _USUAL_PLACES]
    else:
        folders = []
    if "pytensor" in replaced:
        folders.append(Path(replaced["pytensor"], Path(in_use).name))
    return [folder for folder in folders if os.path.isdir(folder) and not _is_writable(folder)]


def _remove(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def ensure_cache() -> None:
    """Where a cache cannot be written, lend it a folder that lasts as long as the process.

    Turning our own caching off would not do, since PreliZ and PyTensor need a folder too. What
    the unwritable cache already holds is still read.
    """
    numba_can, for_pytensor = _numba_can_cache(), _pytensor_folder()
    # PyTensor would fail to import.
    pytensor_can = for_pytensor is None or _is_writable(for_pytensor)
    if numba_can and pytensor_can:
        return
    folder = tempfile.mkdtemp(prefix="bayes_rcinar-")
    atexit.register(_remove, folder, os.getpid())
    # Through the environment, workers share the folder and do not warn again.
    replaced, cold = json.loads(os.environ.get(_REPLACED, "{}")), False
    if not numba_can:
        replaced["numba"] = numba.config.CACHE_DIR
        cold = not any(any(f.glob("*.nbi")) for f in read_only_folders(ensure_cache, folder))
        os.environ["NUMBA_CACHE_DIR"] = folder
        numba.config.reload_config()
    if not pytensor_can:
        replaced["pytensor"] = str(for_pytensor)
        cold |= not os.path.isdir(f"{for_pytensor}/numba")
        flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={folder}"]
        os.environ["PYTENSOR_FLAGS"] = ",".join(filter(None, flags))
    os.environ[_REPLACED] = json.dumps(replaced)
    if not cold:
        return
    warnings.warn(
        "Compiled code cannot be cached, because its usual folders are not writable, so each new "
        "process compiles again. To keep it, set NUMBA_CACHE_DIR=FOLDER and "
        "PYTENSOR_FLAGS=base_compiledir=FOLDER to a folder that you can write.",
        stacklevel=1,
    )
