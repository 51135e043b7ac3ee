"""Two processes that share the work of compiling."""

import os
from functools import partial

import numba
from filelock import FileLock

from bayes_rcinar.native import ahead, sharing
from tests.native.test_staying_up import python

MODULE = """
import numba
from bayes_rcinar.native.sharing import cached
twice = cached(numba.njit(lambda x: 2 * x))
"""


def test_of_two_processes_only_one_compiles(tmp_path):
    (tmp_path / "slow.py").write_text(MODULE)
    code = "import slow; print(slow.twice(2), len(slow.twice.stats.cache_misses))"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.getcwd()])}
    both = [python(code, env=environment) for _ in range(2)]
    assert sorted(each.communicate()[0].strip() for each in both) == ["4 0", "4 1"]


def test_a_job_whose_kernel_is_being_compiled_elsewhere_goes_last(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    twice, done = sharing.cached(numba.njit(lambda x: 2 * x)), []
    with FileLock(os.path.join(twice._cache.cache_path, "<lambda>.lock")) as lock:
        sharing.in_any_order([lambda: done.append(twice(2)), lambda: done.append(lock.release())])
    assert done == [None, 4]


def test_a_rehearsal_runs_once_and_only_if_something_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(ahead, "_has_spare_core", lambda: True)
    monkeypatch.setattr(ahead, "_running", started := [])
    twice = sharing.cached(numba.njit(lambda x: 2 * x))
    for name in ("cold", "warm"):
        with ahead.rehearsing(partial(os.mkdir, tmp_path / name)):
            assert (twice(2), twice(0.5)) == (4, 1.0)
    assert [process.wait() for process in started] == [0]
    assert (tmp_path / "cold").exists()
