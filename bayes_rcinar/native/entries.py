"""Reading and writing the entries of Numba's cache, so that a fault on disk is only a miss.

The change is made to Numba's own classes, because PyTensor keeps a fit's graph in them too.
"""

import os
import pickle
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import Cache, IndexDataCacheFile

from bayes_rcinar.native.cache import read_only_folders

# This and a checksum end an entry. Numba alone still reads it, as pickle stops before them.
_MARK, _CHECKSUM_BYTES = b"bayes_rcinar crc32", 4
_plain_load_index, _plain_save = IndexDataCacheFile._load_index, Cache.save_overload


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _load_index(files: Any) -> dict[object, str]:
    try:
        return dict(_plain_load_index(files))
    except Exception:
        # Unpickling can fail in any way. The next entry to be saved starts a new index.
        return {}


def _load_data(files: Any, name: str) -> object:
    """Read an entry, unless it fails its checksum. Damaged machine code would crash."""
    whole = Path(files._data_path(name)).read_bytes()
    content, mark, checksum = whole.rpartition(_MARK)
    if mark and checksum != _checksum(content):
        return None
    return pickle.loads(whole)


def _save_data(files: Any, name: str, entry: object) -> None:
    content, path = files._dump(entry), files._data_path(name)
    # If the writing fails, the index must not lead to an older entry of the same name.
    with suppress(FileNotFoundError):
        os.unlink(path)
    with files._open_for_write(path) as file:
        file.write(content + _MARK + _checksum(content))


def _files_of(cache: Any) -> Iterator[IndexDataCacheFile]:
    """Yield a function's files in its own folder, and then in any that can only be read."""
    yield cache._cache_file
    name, stamp = cache._impl.filename_base, cache._cache_file._source_stamp
    for folder in read_only_folders(cache._py_func, cache.cache_path):
        yield IndexDataCacheFile(str(folder), name, stamp)


def _load(cache: Any, signature: object, context: Any) -> object:
    if not cache._enabled:
        return None
    key = cache._index_key(signature, context.codegen())
    for files in _files_of(cache):
        with suppress(Exception):
            if (entry := files.load(key)) is not None:
                return cache._impl.rebuild(context, entry)
    return None


def _save(cache: Any, signature: object, compiled: object) -> None:
    with suppress(OSError):
        _plain_save(cache, signature, compiled)


def forgive_faults() -> None:
    """Make each of Numba's caches pass over what it cannot read or write."""
    IndexDataCacheFile._load_index = _load_index
    IndexDataCacheFile._load_data = _load_data
    IndexDataCacheFile._save_data = _save_data
    Cache._load_overload = _load
    Cache.save_overload = _save
