"""Ranking results on the times that they share."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.progress import each_of
from bayes_rcinar.results.base import Result, inside
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.workflow import criteria
from bayes_rcinar.workflow.combination import Combination, members
from bayes_rcinar.workflow.estimates import named_results
from bayes_rcinar.workflow.origins import fittable_origin, warn_of_refits
from bayes_rcinar.workflow.vocabulary import CRITERIA


def _check(results: dict[str, Result | Combination], criterion: str) -> None:
    first, series = next(
        (name, inside(members(r)[0]).setting.series) for name, r in results.items()
    )
    for name, result in ((name, own) for name, r in results.items() for own in members(r)):
        own = inside(result).setting.series
        if not (np.array_equal(own.values, series.values) and own.index.equals(series.index)):
            raise DataError(f"{name!r} and {first!r} were fitted to different data.")
        if own.rule:
            raise DataError(
                f"The states of {name!r} were chosen from the counts by {own.rule!r}, so its "
                "likelihood has already seen them. Fit it with hidden states."
            )
        if criterion == "loo" and (not isinstance(result, Fit) or criteria.is_latent(result)):
            raise DataError(
                f"'loo' needs Bayesian fits without a latent path, which {name!r} is not. "
                "Use criterion='lfo'."
            )
        if criterion in ("aic", "bic") and result.method != "cml":
            raise DataError(
                f"{criterion!r} needs maximum likelihood, but the method of {name!r} is "
                f"{result.method!r}. Use criterion='lfo'."
            )


def _scored_times(results: list[Result | Combination], shared: Ints, start: object) -> Ints:
    """Return the shared times from the first before which every result can be fitted."""
    if len(shared) < 2:
        return shared

    def check(origin: int) -> None:
        for result in results:
            criteria.check_refit(result, max(origin, int(shared[0])))

    series = inside(members(results[0])[0]).setting.series
    return shared[shared >= fittable_origin(series, start, int(shared[-2]), check)]


def compare(
    results: Mapping[str, Result | Combination] | Iterable[Result | Combination],
    criterion: str = "lfo",
    *,
    start: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Rank results of one series on the times that they all predict, whatever their lags.

    Parameters
    ----------
    results : dict or list of Fit, Estimate and Combination
    criterion : {"lfo", "loo", "aic", "bic"}
        Leave-future-out sums the log scores of one-step predictions, each from parameters that
        saw only earlier counts. It takes any result, and refits it. Leave-one-out is quicker,
        lets later counts inform the parameters, and takes Bayesian fits. AIC and BIC take CML.
    start : int or date, optional
        The first time that ``"lfo"`` scores, as for `backtest`. By default the middle one, or
        the first after it before which every result can be fitted.
    progressbar : bool, default True

    Returns
    -------
    pandas.DataFrame
        A row for each result, best first: the criterion, where lower is better; its
        ``difference`` from the best, with that difference's ``std_err``; and the ``n`` times.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> y = br.datasets.load("polio")
    >>> laws = {law: br.INAR(innovation=law).estimate(y) for law in ("poisson", "negbin")}
    >>> br.compare(laws, "aic").index.tolist()
    ['negbin', 'poisson']
    """
    named = named_results(results, combinations=True)
    _check(named, one_of(criterion, CRITERIA, "criterion"))
    settings = [inside(own).setting for result in named.values() for own in members(result)]
    shared = functools.reduce(np.intersect1d, (setting.covered for setting in settings))
    if criterion == "lfo":
        shared = _scored_times(list(named.values()), shared, start)
    elif start is not None:
        raise DataError("start applies only to criterion='lfo'.")
    if len(shared) < 2:
        raise DataError("The results predict fewer than two times in common.")

    scores = {}
    with each_of(list(named), "Refitting", progressbar and criterion == "lfo") as items:
        for name in items:
            result = named[name]
            if criterion == "lfo":
                terms, converged = criteria.leave_future_out(result, int(shared[0]))
            elif criterion == "loo":
                (terms, unreliable), converged = criteria.mixed_leave_one_out(result), []
                if unreliable:
                    message = (
                        f"Leave-one-out is unreliable at {unreliable} of the times of {name!r}."
                    )
                    warn(f"{message} Use criterion='lfo'.")
            else:
                terms, converged = criteria.penalised(members(result)[0], shared, criterion)
            warn_of_refits(converged, repr(name))
            scores[name] = terms.loc[shared].to_numpy()

    order = sorted(scores, key=lambda name: scores[name].sum())
    each = np.array([scores[name] for name in order])
    with np.errstate(invalid="ignore"):
        gaps = each - each[0]
        errors = gaps.std(axis=1, ddof=1) * np.sqrt(len(shared))
    columns = {criterion: each.sum(axis=1), "difference": gaps.sum(axis=1), "std_err": errors}
    return pd.DataFrame(columns, pd.Index(order, name="model")).assign(n=len(shared))
