"""Making a nowcast."""

from bayes_rcinar.data.holidays import Holidays, HolidaysLike
from bayes_rcinar.data.options import Seed, generator
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.errors import DataError
from bayes_rcinar.model import AnyModel, check_model
from bayes_rcinar.reporting.evidence import Evidence
from bayes_rcinar.reporting.fits import Fits
from bayes_rcinar.reporting.posterior import Posterior, checked_reports, evidence_of
from bayes_rcinar.reporting.regression import Regression
from bayes_rcinar.reporting.reports import Reports, as_table
from bayes_rcinar.reporting.result import Nowcast
from bayes_rcinar.results.result import Result


def nowcast(
    reports: Reports,
    model: AnyModel | Result | str = "auto",
    *,
    now: object = None,
    max_delay: int | None = None,
    holidays: HolidaysLike = None,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Nowcast:
    """Infer the final counts of the times that are still being reported.

    Parameters
    ----------
    reports : Reports
        From `read_reports`. Several series pool their delays.
    model : a model, its result, or "auto"
        That of the final counts. ``"auto"`` is a quick regression on the last counts, which several
        series share. A named model is fitted to each series. A `Fit` or an `Estimate` keeps its
        parameters.
    now : date or str, optional
        Only the reports up to this day are used. By default the reports' own ``now``.
    max_delay : int, optional
        The steps after which a count is final. By default those that brought 98% of all changes,
        and 90% of those after delay 0.
    holidays : str, list or dict, optional
        As for `INAR`. They act on the delays, and on the counts of ``"auto"``.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool, default True

    Returns
    -------
    Nowcast

    Warns
    -----
    ConvergenceWarning
        If a fit did not converge, or some reports are so far from the model that few paths remain.

    Examples
    --------
    >>> import pandas as pd
    >>> import bayes_rcinar as br
    >>> weeks = pd.date_range("2024-01-07", periods=5, freq="W")
    >>> delays = {"d0": [10, 12, 9, 11, 10], "d1": [5, 4, 6, 5, None], "d2": [1, 2, 1, None, None]}
    >>> reports = br.read_reports(pd.DataFrame({"week": weeks} | delays))
    >>> br.nowcast(reports, random_seed=0).counts.mean.round().tolist()
    [17.0, 16.0]
    """
    if not isinstance(model, Result):
        check_model(model, "nowcast", ["auto"])
    elif model._setting.process.regressors.from_user or model.environment is not None:
        raise DataError("A nowcast takes no result with covariates or known states.")
    reports = checked_reports(reports, now)
    revisions, seed = reports._revisions, int(generator(random_seed).integers(2**31))
    max_delay = revisions.max_delay(max_delay)
    evidence, days = evidence_of(reports, max_delay, None), Holidays.of(holidays)
    if days:
        total = as_table(revisions, evidence.triangle.latest).total()
        evidence = Evidence(evidence.triangle, Calendar.of(days, total))
    counts = Regression.fit(evidence) if isinstance(model, str) else Fits(model, {})
    fitted = len(revisions.times)
    return Nowcast(Posterior.drawn(reports, evidence, counts, fitted, seed, progressbar))
