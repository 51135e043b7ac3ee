"""Models whose coefficients are fixed, or drawn independently at each step."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bayes_rcinar.data.limits import MAX_LAG
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.autoregressive.empirical_estimate import EmpiricalEstimate
from bayes_rcinar.families.autoregressive.estimators.least_squares import (
    cls,
    empirical,
    mqe,
    wang_cls,
    wcls,
    yule_walker,
)
from bayes_rcinar.families.autoregressive.estimators.ratio import METHODS
from bayes_rcinar.families.autoregressive.moment_estimate import MomentEstimate
from bayes_rcinar.families.autoregressive.process import Autoregressive
from bayes_rcinar.laws.coefficients import COEFFICIENTS, THINNINGS, Bernoulli
from bayes_rcinar.laws.innovations import innovation_named
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model import Model
from bayes_rcinar.model.base import process_of
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.estimate import Estimate

# Each Bernoulli lag doubles the number of convolutions.
MAX_BERNOULLI_LAGS = 12


def _lags(lags: Any) -> tuple[int, ...]:
    if isinstance(lags, str) or not np.iterable(lags):
        return tuple(range(1, whole(lags, "lags", most=MAX_LAG) + 1))
    chosen = tuple(whole(lag, "A lag", most=MAX_LAG) for lag in lags)
    # Sorting them would silently reorder the user's parameters too.
    if not chosen or chosen != tuple(sorted(set(chosen))):
        raise DataError(f"lags must be distinct and in increasing order, not {list(chosen)}.")
    return chosen


class _AutoregressiveModel(Model[Autoregressive]):
    """What these models share: the moment estimators, and the check of stationarity."""

    _estimate_classes = (Estimate, MomentEstimate, EmpiricalEstimate)

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        if not self._process.innovation.by_moments:
            return super()._estimators
        estimators = super()._estimators | {"cls": cls, "wcls": wcls, "mqe": mqe, "yw": yule_walker}
        # Empirical likelihood is for two unknowns, of which phi must be the mean coefficient.
        if len(self._process.lags) == 1 and "weight" not in self._process.space:
            estimators |= {method: partial(empirical, method) for method in METHODS}
        return estimators

    def _cures(self) -> Cures:
        cures, process = super()._cures(), self._process
        if process.random:
            wider = f"MSINAR(innovation={getattr(self, 'innovation', None)!r})"
        else:
            wider = "RCINAR with a Beta coefficient"

        def lag(lag: int) -> str | None:
            if lag in process.lags:
                return cures.shift
            return f"adding lag {lag}{', with DDRCINAR' if isinstance(self, NINAR2) else ''}"

        return cures._replace(wider=cures.wider or wider, lag=lag)

    def spectral_radius(self, params: Params) -> float:
        """Return the rate at which second moments forget the past (Liu and Wang 2019).

        Parameters
        ----------
        params : dict
            A value for each of `param_names`. They need not be stationary.

        Returns
        -------
        float
            The spectral radius of E[A ⊗ A], where A is the random companion matrix.
        """
        process = self._process.for_values(params)
        space = process.space
        values = replace(space, constraints=space.constraints[1:]).checked(params)
        return process.autoregression(values).spectral_radius()

    def is_stationary(self, params: Params) -> bool:
        """Tell whether the process is second-order stationary, with a finite variance.

        Parameters
        ----------
        params : dict
            A value for each of `param_names`.

        Returns
        -------
        bool
            Whether `spectral_radius` is below 1.
        """
        return self.spectral_radius(params) < 1 - 1e-12


@dataclass(frozen=True, repr=False)
class INAR(_AutoregressiveModel):
    r"""The integer-valued autoregression, with fixed coefficients.

    .. math:: X_t = \sum_i \phi_i \circ X_{t-i} + \varepsilon_t

    Each unit counted at lag i survives with probability ``phi[i]``, independently (Du and Li
    1991). The innovation has mean ``lam``. The coefficients sum to less than 1.

    Parameters
    ----------
    lags : int or list of int, default 1
        p, for the lags 1 to p, or a list such as ``[1, 12]``.
    innovation : str, default "poisson"
        ``"geometric"``; ``"negbin"``, which adds the parameter ``size``; ``"zip"``, with ``zero``;
        ``"zinb"``, with both; ``"genpoisson"``, with ``dispersion``; ``"compoisson"``, with ``nu``;
        or ``"free"``, with a probability for each count in ``pmf``.
    thinning : {"binomial", "negbin"}
        Under ``negbin`` each unit leaves a geometric number of mean ``phi``.
    season : float or list of float, optional
        The period of a seasonal cycle in log ``lam``, in steps: 12 for months, 52.18 for weeks,
        ``[7, 365.25]`` for days.
    harmonics : int or list of int, default 1
        How many pairs of sine and cosine shape each. Their coefficients are ``beta``.
    holidays : str, list or dict, optional
        A code such as ``"US"`` or ``"DE-BY"``, a list of dates, a dict of dates by name, a day of
        the month such as ``"day 1"`` or ``"last day"``, or a list of any of these. Each holiday
        gets an effect on log ``lam``, shrunk towards the others'. The series needs dates.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> estimate = br.INAR().estimate(br.datasets.load("discoveries"))
    >>> estimate.params["phi"].round(2)
    array([0.2])
    """

    lags: int | Sequence[int] = 1
    innovation: str = "poisson"
    thinning: str = "binomial"

    def __post_init__(self) -> None:
        self._set(lags=_lags(self.lags))
        super().__post_init__()

    def _assemble(self) -> Autoregressive:
        lags, innovation = _lags(self.lags), innovation_named(self.innovation)
        thinning = THINNINGS[one_of(self.thinning, THINNINGS, "thinning")]
        return Autoregressive(lags, (thinning,) * len(lags), innovation=innovation)


@dataclass(frozen=True, repr=False)
class RCINAR(_AutoregressiveModel):
    r"""The integer-valued autoregression with random coefficients.

    .. math:: X_t = \sum_i \phi_{t,i} \circ X_{t-i} + \varepsilon_t

    The coefficients are drawn afresh and independently at each step, so large counts are
    followed by more variable ones than under `INAR`. Their means sum to less than 1.

    Parameters
    ----------
    lags : int or list of int, optional
        As for `INAR`. By default 1, or the keys of ``coefficient``.
    innovation : str, default "poisson"
        As for `INAR`.
    coefficient : str or dict, default "beta"
        The law of every lag's coefficient, or of each as in ``{6: "bernoulli", 14: "fixed"}``.

        - ``"beta"``: mean ``phi`` and concentration ``kappa``.
        - ``"uniform"``: on 0 to twice ``phi``, so ``phi`` is at most one half.
        - ``"bernoulli"``: ``phi`` with probability ``weight``, and otherwise 0.
        - ``"fixed"``: always ``phi``.

        ``kappa`` and ``weight`` have an entry for each lag that uses them.
    season, harmonics, holidays
        As for `INAR`.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> br.RCINAR(coefficient={6: "bernoulli", 14: "fixed"}).param_names
    ('phi', 'weight', 'lam')
    """

    lags: int | Sequence[int] | None = None
    innovation: str = "poisson"
    coefficient: str | Mapping[int, str] | Sequence[str] = "beta"

    def __post_init__(self) -> None:
        given: Any = self.coefficient
        keys = sorted(whole(lag, "A lag") for lag in given) if isinstance(given, Mapping) else 1
        lags = _lags(keys if self.lags is None else self.lags)
        if isinstance(given, Mapping):
            if list(lags) != keys:
                raise DataError(f"coefficient names the lags {keys}, but lags is {list(lags)}.")
            given = [given[lag] for lag in lags]
        listed = isinstance(given, Iterable) and not isinstance(given, str)
        names = tuple(
            one_of(n, COEFFICIENTS, "coefficient") for n in (given if listed else [given])
        )
        if listed and len(names) != len(lags):
            raise DataError(f"coefficient lists {len(names)} laws for the lags {list(lags)}.")
        self._set(lags=lags, coefficient=names if len(set(names)) > 1 else names[0])
        if self._names().count("bernoulli") > MAX_BERNOULLI_LAGS:
            raise DataError(
                f"At most {MAX_BERNOULLI_LAGS} lags can have Bernoulli coefficients, since each "
                "doubles the work."
            )
        super().__post_init__()

    def _names(self) -> list[Any]:
        names = self.coefficient
        return [names] * len(_lags(self.lags)) if isinstance(names, str) else list(names)

    def _assemble(self) -> Autoregressive:
        coefficients = tuple(COEFFICIENTS[name] for name in self._names())
        innovation = innovation_named(self.innovation)
        return Autoregressive(_lags(self.lags), coefficients, innovation=innovation)


@dataclass(frozen=True, repr=False)
class DDRCINAR(_AutoregressiveModel):
    """The dependence-driven model of Liu and Wang (2019): at most one lag acts at a step.

    With probability ``weight[i]`` the count is the survivors of lag i, each kept with
    probability ``phi[i]``, plus an innovation. With the rest it is the innovation alone.

    Parameters
    ----------
    lags : int or list of int, default 2
        As for `INAR`.
    innovation : str, default "poisson"
        As for `INAR`.
    season, harmonics, holidays
        As for `INAR`.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> params = {"phi": [0.5, 0.5], "weight": [0.25, 0.25], "lam": 3}
    >>> br.DDRCINAR(lags=[6, 14]).moments(params).mean
    4.0
    """

    lags: int | Sequence[int] = 2
    innovation: str = "poisson"

    def __post_init__(self) -> None:
        self._set(lags=_lags(self.lags))
        super().__post_init__()

    def _assemble(self) -> Autoregressive:
        lags, innovation = _lags(self.lags), innovation_named(self.innovation)
        return Autoregressive(lags, (Bernoulli,) * len(lags), innovation=innovation, exclusive=True)


@dataclass(frozen=True, repr=False)
class NINAR2(_AutoregressiveModel):
    """The model of Wang (2019): `DDRCINAR` with the lags 1 and 2.

    It differs only in ``cls``, whose second step has Wang's six free regressors. His alpha is
    ``phi`` here, and his p is ``weight``.

    Parameters
    ----------
    innovation : str, default "poisson"
        As for `INAR`.
    season, harmonics, holidays
        As for `INAR`.
    """

    innovation: str = "poisson"

    lags = (1, 2)

    def _assemble(self) -> Autoregressive:
        return process_of(DDRCINAR(2, self.innovation))

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        estimators = super()._estimators
        return estimators | {"cls": wang_cls} if "cls" in estimators else estimators
