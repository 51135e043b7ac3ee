"""A cache that is damaged, full or read-only."""

import errno
import json
import os
import runpy
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from bayes_rcinar.native import cache

MODULE = """
import numba
from bayes_rcinar.native.sharing import cached
ours = cached(numba.njit(lambda x: 2 * x))
plain = numba.njit(cache=True)(lambda x: 2 * x)
"""


@pytest.fixture(params=["ours", "plain"])
def compiles(request, tmp_path, monkeypatch):
    """Call a function as a new process would, and tell whether it had to be compiled."""
    (source := tmp_path / "doubling.py").write_text(MODULE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def call(x=2):
        function = runpy.run_path(str(source), run_name=__name__)[request.param]
        assert function(x) == 2 * x
        return bool(function.stats.cache_misses)

    return call


def _flip_machine_code(content):
    at = len(content) // 4
    return content[:at] + bytes(byte ^ 255 for byte in content[at : at + 64]) + content[at + 64 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage", [lambda _: b"", lambda content: content[:50], _flip_machine_code]
)
def test_a_damaged_file_is_a_miss_and_is_then_mended(compiles, tmp_path, suffix, damage):
    assert compiles()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [compiles(), compiles()] == [True, False]


def test_an_entry_that_cannot_be_written_leaves_no_wrong_one(compiles, tmp_path, monkeypatch):
    compiles(2)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    opened = IndexDataCacheFile._open_for_write

    def nearly_full(files, path):
        if path.endswith("nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return opened(files, path)

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", nearly_full)
    # The new index gives the floats the file that held the code for whole numbers.
    assert [compiles(0.25), compiles(0.25)] == [True, True]


def test_a_read_only_cache_is_read_beside_the_one_in_use(compiles, tmp_path, monkeypatch):
    compiles()
    warmed = tmp_path / "cache"
    # Permissions do not bind root.
    monkeypatch.setattr(cache, "_is_writable", lambda folder: not folder.is_relative_to(warmed))
    monkeypatch.setenv(cache._REPLACED, json.dumps({"numba": str(warmed)}))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "lent"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "lent"))
    assert [compiles(), compiles(0.5), compiles(0.5)] == [False, True, False]
    assert len(list(warmed.rglob("*.nbc"))) == 1


def test_pytensor_is_lent_a_folder_in_place_of_a_warmed_read_only_one(tmp_path, monkeypatch):
    (tmp_path / "numba").mkdir()
    monkeypatch.setattr(os, "environ", {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"})
    monkeypatch.setattr(cache, "_is_writable", lambda folder: not folder.is_relative_to(tmp_path))
    monkeypatch.delitem(cache.sys.modules, "pytensor", raising=False)
    cache.ensure_cache()
    lent = cache._pytensor_folder()
    assert lent != tmp_path
    assert cache.read_only_folders(Path.exists, lent / "numba") == [tmp_path / "numba"]
