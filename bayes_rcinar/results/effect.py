"""The counts that are due to a covariate."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.panel.grid import union
from bayes_rcinar.errors import DataError
from bayes_rcinar.results.contrast import Contrast
from bayes_rcinar.results.display import Printout, Shown, at_level, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUNDS = ["mean", "lower", "upper"]
_RATIOS = ["ratio", "ratio_lower", "ratio_upper"]
# A smaller effect is printed as 0.
_SLIGHT = 0.005


def _against(baseline: float | str) -> str:
    """Name a baseline, unless it is the 0 that "due to" implies."""
    if isinstance(baseline, str):
        return f", against {baseline!r}"
    return f", against {baseline:g}" if baseline else ""


@dataclass(frozen=True, eq=False, repr=False)
class Effect(Shown):
    """The expected counts with a covariate, less those with it at a baseline.

    Attributes
    ----------
    column : str
    level : float
        That of the intervals, which reflect the uncertainty of the parameters.
    by_time : pandas.DataFrame
        The columns ``mean``, ``lower`` and ``upper``.
    total : pandas.Series
        The same for the sum over all times.
    baseline : float or str
        The number, or the level, that the covariate is compared with.
    ratio : pandas.Series
        The expected counts over those at the baseline, at the times when the covariate is not at
        it, or at the holidays themselves. Its ``mean`` is a geometric one.
    by_holiday : pandas.DataFrame or None
        A row for each holiday, and for each kind of time around them: how many ``times`` the
        series has, the counts due to holidays at those times, and the ``ratio`` there. Holidays
        that share a time share its effect.
    """

    column: str
    level: float
    by_time: pd.DataFrame
    total: pd.Series
    baseline: float | str = 0.0
    ratio: pd.Series | None = None
    by_holiday: pd.DataFrame | None = None
    # The table of all the parts, with their ``usual`` counts.
    _parts: pd.DataFrame | None = None

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effect at each time, with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.plots.forecast import plot_effect  # noqa: PLC0415 (slow to import)

        return plot_effect(self.by_time, self._subject(), self.level, ax)

    def _subject(self) -> str:
        return f"{self.column}{_against(self.baseline)}"

    def _printout(self) -> Printout:
        mean, lower, upper = self.total
        interval = f"a {percent(self.level)} interval from {lower:,.1f} to {upper:,.1f}"
        heading = f"Counts due to {self._subject()}: {mean:,.1f} in all, with {interval}"
        if self.ratio is not None:
            where = "Where it acts" if self.by_holiday is None else "On the holidays themselves"
            heading += "\n{}, the ratio is {:.3f} ({:.3f} to {:.3f})".format(where, *self.ratio)
        if self.by_holiday is not None:
            return Printout(heading, self.by_holiday.drop(columns=["lower", "upper"]))
        acts = (self.by_time.abs() >= _SLIGHT).any(axis=1)
        return Printout(heading, self.by_time[acts] if acts.any() else self.by_time, most_rows=12)


def _effect(
    contrast: Contrast, level: float, index: pd.Index, estimates: Floats, parts: pd.DataFrame
) -> Effect:
    """Label a row for each time and one for the total, beside a table by part."""
    table, against = pd.DataFrame(estimates, columns=_BOUNDS), _against(contrast.baseline)
    notes = [f"These are the counts due to {contrast.column}{against}."] if against else []
    # A covariate that never acts has no ratio.
    ratio = parts[_RATIOS].iloc[0] * (1.0 if parts["usual"].iloc[0] > 1e-200 else np.nan)
    by_holiday = parts.iloc[1:].drop(columns="usual").rename_axis("holiday")
    return Effect(
        contrast.column,
        level,
        at_level(table.iloc[:-1].set_axis(index), level, notes),
        at_level(table.iloc[-1].rename("total"), level, notes),
        contrast.baseline,
        at_level(ratio.set_axis(_BOUNDS).rename("ratio"), level),
        at_level(by_holiday, level) if "times" in parts else None,
        parts,
    )


def label_effect(contrast: Contrast, level: float, index: pd.Index, estimates: Floats) -> Effect:
    """Label the mean and both bounds of `effects_of`, which come as three rows."""
    whole, by_part = np.split(estimates.T, [len(index) + 1])
    due, logs, usual = np.split(by_part, 3)
    numbers = np.hstack([due, np.exp(logs), usual[:, :1]])
    parts = pd.DataFrame(numbers, contrast.parts, [*_BOUNDS, *_RATIOS, "usual"])
    if contrast.marks is not None:
        parts.insert(0, "times", contrast.marks.sum())
    return _effect(contrast, level, index, whole, parts)


def _added(estimates: Floats) -> Floats:
    """Add up means and bounds along a first axis. The errors are independent, so add as squares."""
    mean, errors = estimates[..., :1], estimates - estimates[..., :1]
    return mean.sum(axis=0) + np.linalg.norm(errors, axis=0) * [0, -1, 1]


def add_effects(effects: Sequence[Effect]) -> Effect:
    """Add up the effects in series that were fitted apart."""
    first = effects[0]
    if len({effect.baseline for effect in effects}) > 1:
        raise DataError(
            f"The series differ in the first level of {first.column!r}. Pass baseline=."
        )
    index = union([effect.by_time.index for effect in effects])
    rows = [[*e.by_time.reindex(index, fill_value=0).to_numpy(), e.total] for e in effects]
    parts = {}
    for name, each in pd.concat([e._parts for e in effects]).groupby(level=0, sort=False):
        usual = each["usual"].to_numpy() + 1e-300
        ratio = _added(each[_RATIOS].to_numpy() * (usual / usual.sum())[:, None])
        parts[name] = dict(each.max()) | {"usual": usual.sum()}
        parts[name] |= zip(
            _BOUNDS + _RATIOS, [*_added(each[_BOUNDS].to_numpy()), *ratio], strict=True
        )
    table = pd.DataFrame.from_dict(parts, orient="index").astype(pd.DataFrame(first._parts).dtypes)
    contrast = Contrast(first.column, first.baseline)
    return _effect(contrast, first.level, index, _added(np.array(rows)), table)
