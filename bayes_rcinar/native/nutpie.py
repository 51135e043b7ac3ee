"""Handing a PyMC model to nutpie, through the ready-made C functions of `bridge`."""

import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor
from pymc.pytensorf import rewrite_pregrad
from pytensor.graph import graph_replace

from bayes_rcinar.native import bridge
from bayes_rcinar.threads import uncollected


class _LazyArviz(ModuleType):
    """Stands in for ArviZ inside nutpie, which needs none of its plots or their slow imports."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        self.withdraw()
        with uncollected:
            return getattr(import_module("arviz_base" if name == "from_dict" else "arviz"), name)

    def withdraw(self) -> None:
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]


sys.modules.setdefault("arviz", _stand_in := _LazyArviz("arviz"))
try:
    import nutpie as nutpie
    from nutpie.compile_pymc import CompiledPyMCModel
finally:
    _stand_in.withdraw()


class Compiled:
    """The log-density of a model of one vector z, as machine code that takes any data."""

    def __init__(self, model: pm.Model, examples: Mapping[str, np.ndarray]) -> None:
        (z,) = model.value_vars
        data = {model[name]: model[name].type() for name in examples}
        logp = rewrite_pregrad(graph_replace(model.logp(), data, strict=False))
        outputs = [logp, pytensor.grad(logp, z)]
        with model:
            self._function = pm.compile(
                [z, *data.values()], outputs, mode="NUMBA", on_unused_input="ignore"
            )
        self._address = bridge.density_address(self._function.vm.jit_fn, list(examples.values()))

    def with_data(self, data: Sequence[np.ndarray], size: int) -> CompiledPyMCModel:
        """Return what `nutpie.sample` takes. Chains start at random within 1 of the origin."""
        log_density, keep = bridge.entry_points()
        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=log_density,
            compiled_expand_func=keep,
            initial_point_func=lambda seed: np.random.default_rng(seed).uniform(-1, 1, size),
            # The table holds bare addresses, so the arrays and the code must stay alive here.
            shared_data={str(i): array for i, array in enumerate(data)},
            shared_var_keys={},
            user_data=bridge.address_table(self._address, data),
            n_expanded=size,
            shape_info=(["z"], [slice(0, size)], [(size,)]),
            logp_func=self._function,
            expand_func=None,
            _n_dim=size,
            _shapes={"z": (size,)},
            _coords={},
        )
