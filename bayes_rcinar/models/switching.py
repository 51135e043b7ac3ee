"""Models whose parameters follow a Markov environment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rcinar.data.environment import Environment, check_occurs, given_states, with_environment
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.estimators.environment import yule_walker
from bayes_rcinar.kernels import regimes
from bayes_rcinar.models.base import Model
from bayes_rcinar.processes.innovations import INNOVATIONS
from bayes_rcinar.processes.space import Params
from bayes_rcinar.processes.switching import Switching
from bayes_rcinar.results.estimate import Estimate
from bayes_rcinar.results.setting import Setting

MAX_STATES = 10
_MARGINALS = ("poisson", "geometric")


@dataclass(frozen=True, repr=False)
class _SwitchingModel(Model[Switching]):
    """What these models share: an environment that may be known."""

    states: int = 2

    def __post_init__(self) -> None:
        self._set(states=whole(self.states, "states", least=2, most=MAX_STATES))
        self._assemble()

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        means = self._process.family in (regimes.MEAN, regimes.MEAN_NEGBIN)
        return super()._estimators | ({"yw": yule_walker} if means else {})

    def _in_environment(self, setting: Setting, environment: Environment) -> Setting:
        series = with_environment(setting.series, environment, self.states)
        check_occurs(series, self.states)
        return Setting(self, replace(self._process, known=True), series)

    def _along(self, params: Params) -> np.ndarray:
        """Check parameters for use along given states, where the chain plays no part."""
        process = replace(self._process, known=True)
        return process.checked(params, np.ones((self.states, self.states)))

    def simulate(
        self,
        n: int,
        params: Params,
        random_seed: Seed = None,
        *,
        latent: bool = False,
        environment: Sequence[int] | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Simulate a series that starts in the stationary regime.

        Parameters
        ----------
        n : int
        params : dict
            A value for each of `param_names`.
        random_seed : int or numpy.random.Generator, optional
        latent : bool, default False
            Whether to return each step's state and coefficient beside the counts.
        environment : list of int, optional
            The n states to follow. By default the chain draws them.

        Returns
        -------
        pandas.Series
            Or, with ``latent``, a DataFrame with ``count``, ``state`` and ``coefficient[1]``.
        """
        if environment is None:
            return super().simulate(n, params, random_seed, latent=latent)
        states = given_states(environment, pd.RangeIndex(whole(n, "n")), self.states)
        frame = self._process.simulate(
            len(states), self._along(params), generator(random_seed), states
        )
        return frame if latent else frame["count"]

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
        parts = self._process.regimes(self._along(params)[None])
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
    >>> estimate.params["mu"].round()
    array([15., 26.])
    """

    marginal: str = "poisson"

    def _assemble(self) -> Switching:
        marginal = INNOVATIONS[one_of(self.marginal, _MARGINALS, "marginal")]
        return Switching(regimes.MEAN, self.states, marginal)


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
        return Switching(regimes.PHI, self.states, marginal)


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
        return Switching(regimes.MEAN_NEGBIN, self.states, INNOVATIONS["geometric"])


@dataclass(frozen=True, repr=False)
class MSINAR(_SwitchingModel):
    """The Markov-switching INAR, in which ``phi`` and ``lam`` both switch freely.

    In state j the count is the survivors of the last under ``phi[j]``, plus an innovation of
    mean ``lam[j]``. The states share ``size`` and ``zero``. Hidden ones are ordered by ``lam``.

    Parameters
    ----------
    states : int, default 2
        From 2 to 10. Row i of ``transition`` holds the probabilities of moving from state i.
    innovation : {"poisson", "geometric", "negbin", "zip", "zinb"}
    """

    innovation: str = "poisson"

    def _assemble(self) -> Switching:
        innovation = INNOVATIONS[one_of(self.innovation, INNOVATIONS, "innovation")]
        return Switching(regimes.BOTH, self.states, innovation)
