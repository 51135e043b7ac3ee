"""Ranking results on the times that they share."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.progress import each_of
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.mixture.combination import members_of
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.single import SeriesResult
from bayes_rcinar.workflow import criteria
from bayes_rcinar.workflow.criteria import Comparable
from bayes_rcinar.workflow.estimates import named_results
from bayes_rcinar.workflow.origins import fittable_origin

CRITERIA = ("lfo", "loo", "aic", "bic")


def _counts(result: Comparable) -> pd.DataFrame:
    """Return the counts that were fitted."""
    if isinstance(result, PanelFit):
        return result.y
    return result._setting.series.to_pandas().to_frame(0)


def _check(results: dict[str, Comparable], criterion: str) -> None:
    first = next(iter(results))
    for name, result in results.items():
        if not _counts(result).equals(_counts(results[first])):
            raise DataError(f"{name!r} and {first!r} were fitted to different data.")
        if isinstance(result, PanelFit) and result._fitted != result.y.count().sum():
            raise DataError(f"{name!r} has been updated. Compare panels as they were fitted.")
        if isinstance(result, Result) and (rule := result._setting.series.rule):
            raise DataError(
                f"The states of {name!r} were chosen from the counts by {rule!r}, so its "
                "likelihood has already seen them. Fit it with hidden states."
            )
        is_plain = isinstance(result, Fit) and not criteria.is_latent(result)
        if criterion == "loo" and isinstance(result, Result) and not is_plain:
            raise DataError(
                f"'loo' needs Bayesian fits without a latent path, which {name!r} is not. "
                "Use criterion='lfo'."
            )
        if criterion in ("aic", "bic") and (method := getattr(result, "method", "bayes")) != "cml":
            raise DataError(
                f"{criterion!r} needs maximum likelihood, but the method of {name!r} is "
                f"{method!r}. Use criterion='lfo'."
            )


def _shared_times(results: list[Comparable]) -> Ints:
    """Return the positions that every result predicts; in a panel, for some series."""
    covered = []
    for result in results:
        if isinstance(result, PanelFit):
            order = max(posterior.problem.process.order for posterior in result._posteriors)
            covered.append(order + np.flatnonzero(result.y.iloc[order:].count(axis=1)))
        else:
            covered += [member._setting.covered for member in members_of(result)]
    return functools.reduce(np.intersect1d, covered)


def _scored_times(results: list[Comparable], shared: Ints, start: object) -> Ints:
    """Return the shared times from the first before which every result can be fitted."""
    if len(shared) < 2:
        return shared

    def check(origin: int) -> None:
        for result in results:
            criteria.check_refit(result, max(origin, int(shared[0])))

    series = criteria.labelling_series(results[0])
    return shared[shared >= fittable_origin(series, start, int(shared[-2]), check)]


def compare(
    results: Mapping[str, Comparable] | Iterable[Comparable],
    criterion: str = "lfo",
    *,
    start: Any = None,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Rank results of the same counts on the times that they all predict, whatever their lags.

    Parameters
    ----------
    results : dict or list of Fit, Estimate and Combination; or of PanelFit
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
        A panel's series are summed within each time, since they may move together.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> y = br.datasets.load("polio")
    >>> laws = {law: br.INAR(innovation=law).estimate(y) for law in ("poisson", "negbin")}
    >>> br.compare(laws, "aic").index.tolist()
    ['negbin', 'poisson']
    """
    named = named_results(results, (SeriesResult, PanelFit))
    _check(named, one_of(criterion, CRITERIA, "criterion"))
    shared = _shared_times(list(named.values()))
    if criterion == "lfo":
        shared = _scored_times(list(named.values()), shared, start)
    elif start is not None:
        raise DataError("start applies only to criterion='lfo'.")
    if len(shared) < 2:
        raise DataError("The results predict fewer than two times in common.")

    terms = {}
    with each_of(list(named), "Refitting", progressbar and criterion == "lfo") as names:
        for name in names:
            if criterion == "lfo":
                terms[name] = criteria.leave_future_out(named[name], shared, repr(name))
            elif criterion == "loo":
                terms[name] = criteria.leave_one_out(named[name], repr(name))
            else:
                terms[name] = criteria.penalised(named[name], shared, criterion, repr(name))
    tables = np.array([table.reindex(shared).to_numpy() for table in terms.values()])
    # Within a panel, a count is scored only if every result predicts it.
    totals = tables.sum(axis=2, where=~np.isnan(tables).any(axis=0))
    scores = dict(zip(terms, totals, strict=True))

    order = sorted(scores, key=lambda name: scores[name].sum())
    each = np.array([scores[name] for name in order])
    with np.errstate(invalid="ignore"):
        gaps = each - each[0]
        errors = gaps.std(axis=1, ddof=1) * np.sqrt(len(shared))
    columns = {criterion: each.sum(axis=1), "difference": gaps.sum(axis=1), "std_err": errors}
    return pd.DataFrame(columns, pd.Index(order, name="model")).assign(n=len(shared))
