"""Pausing the garbage collector."""

import gc
import sys
import weakref

from bayes_rcinar.threads import uncollected


class Cycle:
    def __init__(self):
        self.itself = self


def test_what_an_import_made_is_not_searched_as_young(monkeypatch):
    with uncollected:
        assert not gc.isenabled()
        monkeypatch.setitem(sys.modules, "imported", made := Cycle())
    assert gc.isenabled()
    assert any(found is made for found in gc.get_objects(generation=2))


def test_garbage_is_collected_soon_after_any_other_pause():
    with uncollected:
        garbage = weakref.ref(Cycle())
    gc.collect(0)
    assert garbage() is None


def test_what_a_program_froze_stays_frozen(monkeypatch):
    made = Cycle()
    gc.freeze()
    try:
        with uncollected:
            monkeypatch.setitem(sys.modules, "imported", made)
        assert not any(found is made for found in gc.get_objects())
    finally:
        gc.unfreeze()
