"""Estimates of the same parameters, side by side."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_rcinar.errors import DataError
from bayes_rcinar.panel.result import PanelFit
from bayes_rcinar.results.base import Predictor
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.result import Result


def compare_estimates(
    results: Iterable[Result] | Mapping[str, Result], level: float = 0.95
) -> pd.DataFrame:
    """Put several results' estimates and intervals in one table.

    Parameters
    ----------
    results : list or dict of Fit and Estimate
        A dict's keys name them. Otherwise their methods do, with their models if these differ.
    level : float, default 0.95

    Returns
    -------
    pandas.DataFrame
        A row for each parameter and result, with ``estimate``, ``std_err``, ``lower`` and
        ``upper``. For a `Fit` these are the posterior's mean, standard deviation and credible
        interval. If any estimate was moved into the parameter space, the column ``raw`` has
        the formula's own values, to which its errors and intervals belong. The results' notes
        are printed under it, and are in ``attrs["notes"]``.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> y, model = br.datasets.load("polio"), br.INAR()
    >>> table = br.compare_estimates([model.estimate(y, "cls"), model.estimate(y, "cml")])
    >>> table.loc["lam", "estimate"].round(2).to_dict()
    {'cls': 0.94, 'cml': 1.1}
    """
    named = named_results(results, (Result,))
    tables = {name: estimates_of(result, level) for name, result in named.items()}
    joined = pd.concat(tables, names=["method", "parameter"]).swaplevel()
    return at_level(joined.loc[list(joined.index.unique("parameter"))], level, _notes(named))


def _notes(named: Mapping[str, Result]) -> list[str]:
    """Return each of the results' notes once, after the names of those that have it."""
    names: dict[str, list[str]] = {}
    for name, result in named.items():
        for note in result.notes:
            names.setdefault(note, []).append(str(name))
    return [f"{' and '.join(each)}: {note}" for note, each in names.items()]


def estimates_of(result: Result, level: float) -> pd.DataFrame:
    """Return the columns that every kind of result has, for the model's own parameters."""
    table = result.summary(level).rename(columns={"mean": "estimate", "sd": "std_err"})
    table = table.filter(["estimate", "std_err", "lower", "upper", "raw"])
    return table.loc[result._setting.process.space.labels]


def named_results(results: Any, kinds: tuple[type, ...]) -> dict[str, Any]:
    """Check that a user's results are of some kinds, and give each a name of its own."""
    listed = [results] if isinstance(results, Predictor) else results
    members = list(listed.values() if isinstance(listed, Mapping) else listed)
    if not members:
        raise DataError("There are no results to compare.")
    for at, member in enumerate(members):
        if not isinstance(member, kinds):
            more = ", nor a Combination or a PanelFit" if PanelFit in kinds else ""
            raise DataError(
                f"Result {at} is a {type(member).__name__}, not a Fit or an Estimate{more}."
            )
    if isinstance(listed, Mapping):
        return dict(listed)
    models = {member.model if isinstance(member, Result) else None for member in members}
    named, seen = {}, Counter[str]()
    for member in members:
        name = _name(member, one_model=len(models) == 1)
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} ({seen[name]})"] = member
    return named


def _name(result: Any, one_model: bool) -> str:
    if isinstance(result, Result):
        return result.method if one_model else f"{result.model!r}, {result.method}"
    is_named = isinstance(result, PanelFit) and result._choice is None
    return repr(result.model) if is_named else "auto"
