"""Models whose parameters follow a Markov chain of states."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_rcinar.data.limits import MAX_STATES
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.switching import expansion
from bayes_rcinar.families.switching.known_states import given_states
from bayes_rcinar.families.switching.process import Switching
from bayes_rcinar.families.switching.results import SwitchingEstimate, SwitchingFit
from bayes_rcinar.families.switching.yule_walker import yule_walker
from bayes_rcinar.laws.innovations import INNOVATIONS, innovation_named
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model import Model
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.estimate import Estimate

_MARGINALS = ("poisson", "geometric")


@dataclass(frozen=True, repr=False)
class _SwitchingModel(Model[Switching]):
    """What these models share: an environment that may be known."""

    states: int = 2

    _fit_class, _estimate_classes = SwitchingFit, (SwitchingEstimate,)

    def __post_init__(self) -> None:
        self._set(states=whole(self.states, "states", least=2, most=MAX_STATES))
        super().__post_init__()

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        means = self._process.variant in (expansion.MEAN, expansion.MEAN_NEGBIN)
        return super()._estimators | ({"yw": yule_walker} if means else {})

    def _cures(self) -> Cures:
        cures = super()._cures()
        if "lam" not in self._process.space:
            free = f"MSINAR({self.states}, 'negbin')"
            return cures._replace(
                wider=free,
                more_zeros=f"MSINAR({self.states}, 'zinb')",
                trend="AdaptiveINAR(trend=True)",
                shift=free,
                season=lambda period: f"{free} with season={period:g}",
                holidays=lambda _: f"{free} with holidays=",
                lag=lambda _: free,
            )
        more = f"states={self.states + 1}" if self.states < MAX_STATES else None
        return cures._replace(wider=cures.wider or more, shift=more, lag=lambda _: more)

    def conditional_moments(
        self, count: int, environment: Sequence[int], params: Params
    ) -> pd.DataFrame:
        """Return the mean and variance k steps after a count, along known states.

        Parameters
        ----------
        count : int
        environment : list of int
            The state of that count, then of each later one.
        params : dict
            ``transition`` may be left out.

        Returns
        -------
        pandas.DataFrame
            The columns ``mean`` and ``variance``, for k from 0.
        """
        steps = pd.RangeIndex(np.size(environment), name="k")
        states = given_states(environment, steps, self.states)
        if self.season or self.holidays:
            raise DataError("A seasonal model's moments depend on the time. Use forecast.")
        process = self._process.for_values(params).with_known_states()
        parts = process.components(process.checked(params)[None])
        table = parts.conditional_moments(whole(count, "count", least=0), states)
        return pd.DataFrame(table, steps, ["mean", "variance"])


@dataclass(frozen=True, repr=False)
class RrINAR(_SwitchingModel):
    """The random-environment model of Liu, Li and Zhu, in which the marginal mean switches.

    In state j the count is Poisson or geometric with mean ``mu[j]``. One ``phi`` thins the last
    count, and must be at most min(mu) / max(mu). Hidden states are ordered by ``mu``.

    Parameters
    ----------
    states : int, default 2
        From 2 to 10. Row i of ``transition`` holds the probabilities of moving from state i.
    marginal : {"poisson", "geometric"}

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> estimate = br.RrINAR(2).estimate(br.datasets.load("earthquakes"))
    >>> estimate.params["mu"].round(1)
    array([15.5, 26.4])
    """

    marginal: str = "poisson"

    def _assemble(self) -> Switching:
        marginal = INNOVATIONS[one_of(self.marginal, _MARGINALS, "marginal")]
        return Switching(expansion.MEAN, self.states, innovation=marginal)


@dataclass(frozen=True, repr=False)
class GRrINAR(_SwitchingModel):
    """The generalised model of Liu, Li and Zhu, in which the coefficient switches.

    Every count is Poisson or geometric with mean ``mu``. The count of state i is thinned by
    ``phi[i]`` on its way to the next. Hidden states are ordered by ``phi``.

    Parameters
    ----------
    states : int, default 2
        From 2 to 10. Row i of ``transition`` holds the probabilities of moving from state i.
    marginal : {"poisson", "geometric"}
    """

    marginal: str = "poisson"

    def _assemble(self) -> Switching:
        marginal = INNOVATIONS[one_of(self.marginal, _MARGINALS, "marginal")]
        return Switching(expansion.PHI, self.states, innovation=marginal)


@dataclass(frozen=True, repr=False)
class RrNGINAR(_SwitchingModel):
    """`RrINAR` with geometric marginals and negative binomial thinning.

    It is the model of Nastić, Laketa and Ristić, with which Liu, Li and Zhu compare theirs.
    ``phi`` must be at most min(mu) / (1 + max(mu)). Hidden states are ordered by ``mu``.

    Parameters
    ----------
    states : int, default 2
        From 2 to 10. Row i of ``transition`` holds the probabilities of moving from state i.
    """

    def _assemble(self) -> Switching:
        return Switching(expansion.MEAN_NEGBIN, self.states, innovation=INNOVATIONS["geometric"])


@dataclass(frozen=True, repr=False)
class MSINAR(_SwitchingModel):
    """The Markov-switching INAR, in which ``phi`` and ``lam`` both switch freely.

    In state j the count is the survivors of the last under ``phi[j]``, plus an innovation of
    mean ``lam[j]``. The states share ``size`` and ``zero``. Hidden ones are ordered by ``lam``.

    Parameters
    ----------
    states : int, default 2
        From 2 to 10. Row i of ``transition`` holds the probabilities of moving from state i.
    innovation : str, default "poisson"
        As for `INAR`.
    season, harmonics, holidays
        As for `INAR`.
    """

    innovation: str = "poisson"

    def _assemble(self) -> Switching:
        return Switching(expansion.BOTH, self.states, innovation=innovation_named(self.innovation))
