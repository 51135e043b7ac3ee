"""What we use of Numba, LLVM and nutpie beyond their public interfaces.

A failure here means that an upgrade of one of them has broken `bayes_rcinar.native`.
"""

import dataclasses
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest
from numba.core import event
from nutpie.compile_pymc import CompiledPyMCModel

from bayes_rcinar.laws import layout
from bayes_rcinar.laws.innovations import INNOVATIONS
from bayes_rcinar.laws.special import log_poisson
from bayes_rcinar.laws.step import Step
from bayes_rcinar.native import calls, unlinked

BROKEN = "An upgrade of {} has broken bayes_rcinar/native/{}.py."
call_reach = layout.REACH.call


def test_helpers_stop_before_machine_code():
    assert unlinked.AVAILABLE, BROKEN.format("Numba", "unlinked")
    found = numba.njit(lambda: log_poisson(0.0, 2.0))()
    assert found == -2, BROKEN.format("Numba", "unlinked")


def test_a_kernel_is_called_by_its_symbol():
    call, _ = calls.by_symbol(numba.njit(lambda a: 2 * a.sum()), [np.ones(1)])
    found = numba.njit(lambda a: call((a,)))(np.ones(3))
    assert found == 6, BROKEN.format("Numba or llvmlite", "calls")


def test_a_routine_is_called_by_its_slot():
    routine, params = INNOVATIONS["negbin"].reach, np.array([2.0, 0.0, 3.0])
    through = numba.njit(lambda slot, params: call_reach(slot, (params,)))
    routine.link()
    assert through(routine.slot, params) == routine(params), BROKEN.format("Numba", "routines")
    with pytest.raises(RuntimeError, match="not linked"):
        through(0, params)


def test_the_compiler_announces_its_work():
    with (
        event.install_recorder("numba:compile") as whole,
        event.install_recorder("numba:run_pass") as passes,
    ):
        numba.njit(lambda: 1)()
    assert passes.buffer, BROKEN.format("Numba", "notice")
    assert hasattr(whole.buffer[0][1].data["dispatcher"], "py_func"), BROKEN.format(
        "Numba", "notice"
    )


def test_nutpie_takes_the_fields_that_we_fill_in():
    filled = {
        "dims",
        "compiled_logp_func",
        "compiled_expand_func",
        "initial_point_func",
        "shared_data",
    }
    filled |= {
        "shared_var_keys",
        "user_data",
        "n_expanded",
        "shape_info",
        "logp_func",
        "expand_func",
    }
    filled |= {"_n_dim", "_shapes", "_coords"}
    fields = dataclasses.fields(CompiledPyMCModel)
    needed = {f.name for f in fields if f.default is f.default_factory is dataclasses.MISSING}
    assert needed <= filled <= {f.name for f in fields}, BROKEN.format("nutpie", "nutpie")


def test_a_model_links_only_its_own_laws_and_a_pickle_brings_those_of_another():
    code = """if True:
        import pickle, sys
        import bayes_rcinar as br
        from bayes_rcinar.native import routines
        br.INAR().estimate(br.datasets.load("polio")).forecast(2)
        for _ in range(2):
            print(*routines.linked(list(routines._routines)))
            pickle.loads(bytes.fromhex(sys.argv[1]))
    """
    other = pickle.dumps(Step((1,), (0,), INNOVATIONS["genpoisson"]).for_terms).hex()
    before, after = subprocess.check_output(
        [sys.executable, "-c", code, other], text=True
    ).splitlines()
    assert "first_order_terms" in before
    assert not any(word in before for word in ("poisson", "free", "general", "mixture", "across"))
    assert "genpoisson._log_pmf" in after
