"""The model whose coefficient has long memory."""

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack, cast

import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.long_memory.path_fit import PathFit
from bayes_rcinar.families.long_memory.prediction import PARTICLES
from bayes_rcinar.families.long_memory.process import LongMemory
from bayes_rcinar.families.long_memory.semiparametric import semiparametric
from bayes_rcinar.families.long_memory.semiparametric_estimate import SemiparametricEstimate
from bayes_rcinar.laws.innovations import innovation_named
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model import Model
from bayes_rcinar.results.estimate import Estimate, reported


@dataclass(frozen=True, repr=False)
class LongMemoryINAR(Model[LongMemory]):
    r"""The model of Beran and Droullier (2025), whose coefficient drifts with long memory.

    .. math:: X_t = \phi_t \circ X_{t-1} + \varepsilon_t, \quad
              \phi_t = \phi + a \tanh(s \zeta_t)

    The latent zeta is FARIMA(0, ``d``, 0) with variance 1 and ``d`` below one half. The
    ``amplitude`` a is less than min(``phi``, 1 - ``phi``).

    Parameters
    ----------
    sharpness : float, default 1.0
        The s above. At the paper's 10, the coefficient nearly jumps between two values.
    innovation : str, default "poisson"
        As for `INAR`.
    season, harmonics, holidays
        As for `INAR`.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> params = {"phi": 0.5, "amplitude": 0.3, "d": 0.35, "lam": 4}
    >>> list(br.LongMemoryINAR().simulate(100, params, random_seed=1, latent=True))
    ['count', 'coefficient[1]', 'zeta']
    """

    sharpness: float = 1.0
    innovation: str = "poisson"

    _fit_class, _estimate_classes = PathFit, (Estimate, SemiparametricEstimate)

    def __post_init__(self) -> None:
        if not isinstance(self.sharpness, numbers.Real) or not 0 < self.sharpness < math.inf:
            raise DataError(f"sharpness must be a positive number, not {self.sharpness!r}.")
        self._set(sharpness=float(self.sharpness))
        super().__post_init__()

    def _assemble(self) -> LongMemory:
        return LongMemory(self.sharpness, innovation=innovation_named(self.innovation))

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        return {"semiparametric": semiparametric} if self._process.innovation.by_moments else {}

    def loglik(
        self,
        y: Counts,
        params: Params,
        pointwise: bool = False,
        *,
        particles: int = PARTICLES,
        random_seed: Seed = 0,
        **given: Unpack[Given],
    ) -> float | pd.Series:
        """Return the log-likelihood with the latent path integrated out by a particle filter.

        Parameters
        ----------
        y : list, array or pandas.Series
        params : dict
            A value for each of `param_names`.
        pointwise : bool, default False
            Whether to return the term of each count after the first, and not their sum.
        particles : int, default 4000
        random_seed : int or numpy.random.Generator, default 0
        **given
            What else describes the series, as for `fit`.

        Returns
        -------
        float or pandas.Series
            The Monte Carlo error of the sum is the float's attribute ``mc_error``, or the
            Series' ``attrs["mc_error"]``.
        """
        setting = self._setting(y, given, values=params)
        values, count = setting.checked(params, edge=True), whole(particles, "particles", least=16)
        terms, error = cast(LongMemory, setting.process).loglik(
            values, setting.series, count, generator(random_seed)
        )
        return reported(terms, error, setting.index if pointwise else None)
