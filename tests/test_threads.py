"""Pausing the garbage collector."""

import gc

from bayes_rcinar.threads import uncollected


def test_what_was_made_in_a_pause_is_not_searched_as_young():
    with uncollected:
        assert not gc.isenabled()
        made = [[] for _ in range(5)]
    assert gc.isenabled()
    assert any(found is made for found in gc.get_objects(generation=2))


def test_what_a_program_froze_stays_frozen():
    made = [[] for _ in range(5)]
    gc.freeze()
    try:
        with uncollected:
            pass
        assert not any(found is made for found in gc.get_objects())
    finally:
        gc.unfreeze()
