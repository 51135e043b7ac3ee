"""Models whose coefficients are fixed, or drawn afresh at each step."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.cml import cml
from bayes_rcinar.estimators.least_squares import cls, yule_walker
from bayes_rcinar.models.base import Model
from bayes_rcinar.processes.coefficients import COEFFICIENTS, THINNINGS
from bayes_rcinar.processes.fresh import Fresh
from bayes_rcinar.processes.innovations import INNOVATIONS

MAX_LAG = 1000
# Each Bernoulli lag doubles the number of convolutions.
MAX_BERNOULLI_LAGS = 12

_ESTIMATORS = {"cml": cml, "cls": cls, "yw": yule_walker}


def _lags(lags: Any) -> tuple[int, ...]:
    if isinstance(lags, str) or not np.iterable(lags):
        return tuple(range(1, whole(lags, "lags", most=MAX_LAG) + 1))
    chosen = tuple(whole(lag, "A lag", most=MAX_LAG) for lag in lags)
    # Sorting them would silently reorder the user's parameters too.
    if not chosen or chosen != tuple(sorted(set(chosen))):
        raise DataError(f"lags must be distinct and in increasing order, not {list(chosen)}.")
    return chosen


@dataclass(frozen=True, repr=False)
class INAR(Model):
    r"""The integer-valued autoregression, with fixed coefficients.

    .. math:: X_t = \sum_i \phi_i \circ X_{t-i} + \varepsilon_t

    Each unit counted at lag i survives with probability ``phi[i]``, independently (Du and Li
    1991). The innovation has mean ``lam``. The coefficients sum to less than 1.

    Parameters
    ----------
    lags : int or list of int, default 1
        p, for the lags 1 to p, or a list such as ``[1, 12]``.
    innovation : {"poisson", "geometric", "negbin", "zip", "zinb"}
        ``negbin`` adds the parameter ``size``, ``zip`` adds ``zero``, and ``zinb`` both.
    thinning : {"binomial", "negbin"}
        Under ``negbin`` each unit leaves a geometric number of mean ``phi``.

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

    _estimators = _ESTIMATORS

    def __post_init__(self) -> None:
        self._set(lags=_lags(self.lags))
        one_of(self.innovation, INNOVATIONS, "innovation")
        one_of(self.thinning, THINNINGS, "thinning")

    def _assemble(self) -> Fresh:
        lags = _lags(self.lags)
        return Fresh(lags, (THINNINGS[self.thinning],) * len(lags), INNOVATIONS[self.innovation])


@dataclass(frozen=True, repr=False)
class RCINAR(Model):
    r"""The integer-valued autoregression with random coefficients.

    .. math:: X_t = \sum_i \phi_{t,i} \circ X_{t-i} + \varepsilon_t

    The coefficients are drawn afresh and independently at each step, so large counts are
    followed by more variable ones than under `INAR`. Their means sum to less than 1.

    Parameters
    ----------
    lags : int or list of int, optional
        As for `INAR`. By default 1, or the keys of ``coefficient``.
    innovation : {"poisson", "geometric", "negbin", "zip", "zinb"}
    coefficient : str or dict, default "beta"
        The law of every lag's coefficient, or of each as in ``{6: "bernoulli", 14: "fixed"}``.

        - ``"beta"``: mean ``phi`` and concentration ``kappa``.
        - ``"uniform"``: on 0 to twice ``phi``, so ``phi`` is at most one half.
        - ``"bernoulli"``: ``phi`` with probability ``weight``, and otherwise 0.
        - ``"fixed"``: always ``phi``.

        ``kappa`` and ``weight`` have an entry for each lag that uses them.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> br.RCINAR(coefficient={6: "bernoulli", 14: "fixed"}).param_names
    ('phi', 'weight', 'lam')
    """

    lags: int | Sequence[int] | None = None
    innovation: str = "poisson"
    coefficient: str | Mapping[int, str] | Sequence[str] = "beta"

    _estimators = _ESTIMATORS

    def __post_init__(self) -> None:
        one_of(self.innovation, INNOVATIONS, "innovation")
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

    def _names(self) -> list[Any]:
        names = self.coefficient
        return [names] * len(_lags(self.lags)) if isinstance(names, str) else list(names)

    def _assemble(self) -> Fresh:
        coefficients = tuple(COEFFICIENTS[name] for name in self._names())
        return Fresh(_lags(self.lags), coefficients, INNOVATIONS[self.innovation])
