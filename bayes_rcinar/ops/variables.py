"""A PyMC random variable whose draws and density are given as functions."""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logprob
from pytensor.link.numba.dispatch.random import numba_core_rv_funcify
from pytensor.tensor.random.op import RandomVariable

from bayes_rcinar.ops.kernel import Tensor


class Law:
    """What a `DefinedRV` needs. It is compared by identity, as an Op's property.

    Parameters
    ----------
    draw
        Takes a NumPy generator and the vector that the law depends on, and returns a draw.
    logp
        Takes a value and that vector as tensors, and returns the log-density.
    typical
        A value from which samplers start. It gives the shape and type of a draw.
    """

    def __init__(
        self,
        draw: Callable[[np.random.Generator, np.ndarray], np.ndarray],
        logp: Callable[[Tensor, Tensor], Tensor],
        typical: np.ndarray,
    ) -> None:
        self.draw, self.logp, self.typical = draw, logp, typical

    def seeded(self, seed: int, given: np.ndarray) -> np.ndarray:
        """Draw from a seed, which passes between Numba and Python more easily than a generator."""
        return np.array(self.draw(np.random.default_rng(seed), given), self.typical.dtype).ravel()


class DefinedRV(RandomVariable):
    """A random array that depends on one vector, through a `Law`."""

    __props__ = (*RandomVariable.__props__, "law")

    def __init__(self, law: Law, **options: Any) -> None:
        self.law = law
        self._print_name = (options["name"], f"\\operatorname{{{options['name']}}}")
        core = ",".join(f"n{axis}" for axis in range(law.typical.ndim))
        super().__init__(
            **{"signature": f"(k)->({core})", "dtype": law.typical.dtype.name} | options
        )

    def _supp_shape_from_params(
        self, dist_params: object, param_shapes: object = None
    ) -> tuple[int, ...]:
        return self.law.typical.shape

    def rng_fn(self, rng: np.random.Generator, *args: Tensor) -> np.ndarray:
        given, size = args
        batch = given.shape[:-1] if size is None else size
        rows = np.broadcast_to(given, (*batch, given.shape[-1]))
        draws = [self.law.seeded(int(rng.integers(0, 2**62)), rows[i]) for i in np.ndindex(batch)]
        return np.reshape(draws, batch + self.law.typical.shape)


def defined(name: str, law: Law, given: Tensor) -> Tensor:
    """Return a random variable that follows a law, given a vector."""
    op = DefinedRV(law, name=name)
    return op(given, rng=pt.random.shared_rng(seed=None), return_next_rng=True)[1]


@_logprob.register(DefinedRV)
def _defined_logp(op: DefinedRV, values: Sequence[Tensor], *inputs: Tensor, **_: object) -> Tensor:
    return op.law.logp(values[0], inputs[2])


@_support_point.register(DefinedRV)
def _defined_start(op: DefinedRV, rv: Tensor, rng: Tensor, size: Tensor, given: Tensor) -> Tensor:
    typical = pt.as_tensor(op.law.typical)
    return typical if rv_size_is_none(size) else pt.broadcast_to(typical, rv.shape)


@numba_core_rv_funcify.register(DefinedRV)
def _defined_draw(op: DefinedRV, node: object) -> tuple[Callable[..., object], None]:
    seeded, shape = op.law.seeded, op.law.typical.shape
    kind = numba.from_dtype(op.law.typical.dtype)[::1]

    def call(seed: int, given: np.ndarray) -> np.ndarray:
        return seeded(seed, given)

    # Only prior and predictive draws come this way, back into Python; no density does.
    @numba.njit
    def flat(seed: int, given: np.ndarray) -> np.ndarray:
        with numba.objmode(drawn=kind):
            drawn = call(seed, given)
        return drawn

    @numba.njit
    def number(rng: np.random.Generator, given: np.ndarray) -> float:
        return flat(rng.integers(0, 2**62), given.copy())[0]

    @numba.njit
    def array(rng: np.random.Generator, given: np.ndarray) -> np.ndarray:
        return flat(rng.integers(0, 2**62), given.copy()).reshape(shape)

    return (array if shape else number), None
