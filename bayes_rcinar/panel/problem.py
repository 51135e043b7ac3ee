"""A panel with a model: all that its posterior depends on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.bayes.priors import Priors, joint_prior
from bayes_rcinar.core.holidays import Guess, holiday_entries
from bayes_rcinar.core.likelihood import Likelihood
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.standardisation import Standardisation
from bayes_rcinar.data.exposure import is_unexposed
from bayes_rcinar.data.holidays import Holidays
from bayes_rcinar.data.limits import check_cells
from bayes_rcinar.data.observed import MISSING, code_of, is_bounded
from bayes_rcinar.data.panel.counts import PanelCounts, evenly
from bayes_rcinar.data.panel.neighbours import Neighbours
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.terms.calendar import Calendar
from bayes_rcinar.errors import DataError
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import family_of, process_of
from bayes_rcinar.panel.likelihood import Block
from bayes_rcinar.panel.pooling import Kinds, Pooling, kinds_of
from bayes_rcinar.panel.series import PanelSeries
from bayes_rcinar.results.contrast import Contrast, contrast_of
from bayes_rcinar.results.setting import Setting

# How many series give the starting values, and the scales of the covariates.
_STARTERS, _SCALERS = 21, 2000
# A holiday's effect on the arrivals is about so many times that on the counts.
_ON_ARRIVALS = 1.5
_LEAST_VARYING = 0.3


def process_for(
    model: AnyModel, table: PanelCounts, values: object = None, **terms: Any
) -> Process:
    """Return a model's process for a table's dates and covariates, with any terms that it has."""
    process, given = process_of(model).for_values(values), table.regressors
    if "lam" not in process.space or not process.pools:
        raise DataError(
            f"A panel cannot use {type(model).__name__}. Choose INAR, RCINAR, DDRCINAR, NINAR2, "
            "MSINAR or AdaptiveINAR, or fit each series alone with fit_many."
        )
    if table.has_bounds and not process.sums_gaps:
        raise DataError(f"A panel takes bounds with one lag, but {model!r} has more.")
    if terms.get("rings") and not process.takes_neighbours:
        raise DataError(f"{type(model).__name__} takes no neighbours. Choose INAR or AdaptiveINAR.")
    if model.holidays and not terms.get("calendar"):
        terms["calendar"] = Calendar.of(Holidays.of(model.holidays), table.total())
    regressors = replace(given, seasons=process.regressors.seasons, **terms)
    process = replace(process, regressors=regressors)
    process.check_regressors()
    return process


def drop_unexplained(model: AnyModel, table: PanelCounts, priors: Priors) -> PanelCounts:
    """Leave out the series whose counts a model cannot give where their exposure is 0."""
    if not table.regressors.exposure:
        return table
    phi = priors.get("phi") if isinstance(priors, Mapping) else None
    entries = phi if isinstance(phi, list | tuple) else [phi]
    survivors = not all(isinstance(entry, int | float) and entry == 0 for entry in entries)
    return table.without(
        PanelSeries(table, process_for(model, table, priors)).unexplained(survivors)
    )


def _holiday_guess(process: Process, table: PanelCounts) -> Guess | None:
    """Shrink holidays by the total, whose noise holds the shocks that the series share."""
    calendar = process.regressors.calendar
    if not (calendar and calendar.columns):
        return None
    means, sds = Guess.of(calendar, table.total())
    # Effects that differ between the series may cancel in the total.
    varying = [column.may_vary for column in calendar.columns]
    return Guess(means, np.maximum(_ON_ARRIVALS * sds, np.multiply(varying, _LEAST_VARYING)))


def _gappy(table: PanelCounts) -> list[int]:
    """Return the series that have a gap between two counts, or any bounds."""
    known, bounded = table.seen, is_bounded(table.counts).any(axis=1)
    stretches = (known[:, 1:] & ~known[:, :-1]).sum(axis=1) + known[:, 0]
    return np.flatnonzero((stretches > 1) | bounded).tolist()


def _starters(view: PanelSeries) -> list[CountSeries]:
    """Return some of the longer series, from the smallest to the largest."""
    table, process = view.table, view.process
    known = table.seen.sum(axis=1)
    rows = np.flatnonzero(known >= max(np.median(known[known > 0]), process.order + 2))
    rows = rows[np.argsort(table.log_means[rows], kind="stable")][evenly(len(rows), _STARTERS)]
    starters = [s for s in map(view.observed, rows.tolist()) if s and len(process.covered(s)) >= 2]
    if not starters:
        raise DataError(
            f"The series are too short: a model with lag {process.order} needs some with "
            f"{process.order + 2} counts in a row."
        )
    return starters


def _design(view: PanelSeries) -> Floats:
    """Return the design's rows at the known counts of many of the series."""
    each = map(view.observed, evenly(len(view.table), _SCALERS))
    return np.vstack([series.design[series.seen] for series in each if series])


def _scales(view: PanelSeries, keep: frozenset[str]) -> Standardisation:
    """Standardise the covariates over the panel, once they are seen to differ from each other."""
    process, design = view.process, _design(view)
    if process.regressors:
        process.regressors.check(design, view.table.index, estimable=True)
    return Standardisation.of(process.space, process.regressors, design, keep)


@dataclass(frozen=True, eq=False)
class Problem:
    """A model, a table as its process sees it, and how they are pooled."""

    model: AnyModel
    view: PanelSeries
    pooling: Pooling

    @classmethod
    def of(
        cls,
        model: AnyModel,
        table: PanelCounts,
        kinds: Kinds = None,
        priors: Priors = None,
        neighbours: Neighbours | None = None,
    ) -> "Problem":
        """Check that a model suits a table, and derive its priors."""
        table = drop_unexplained(model, table, priors)
        process = process_for(
            model, table, priors, rings=neighbours and neighbours.rings(table.names)
        )
        width = len(process.regressors.names[1:]) + 3 * len(process.step.lags) + 3
        job = f"A panel of {len(table):,} series and {len(table.index):,} times under this model"
        cells = table.counts.size * width + 3 * len(table) * len(process.space) ** 2
        check_cells(cells, job, "Use fewer harmonics, lags or covariates, or split the panel.")
        innovation = process.innovation.for_counts(table.counts[table.seen])
        process = process.with_innovation(innovation.for_sampling())
        view = PanelSeries(table, process, neighbours=neighbours).over(table)
        gappy = filter(None, map(view.observed, _gappy(table)))
        view = replace(view, drop=not table.has_bounds and any(map(process.gaps_are_slow, gappy)))
        process, starters = view.process, _starters(view)
        typical = starters[len(starters) // 2]
        setting = Setting(model, family_of(model), process, typical)
        prior = joint_prior(setting, priors, _holiday_guess(process, table))
        prior = JointPrior(prior.space, prior.entries, _scales(view, prior.chosen), prior.chosen)
        if not prior.transform.free.any():
            raise DataError("The priors fix every parameter, so there is nothing to pool.")
        size = float(np.nanmedian(_log_rates(table, prior.scales)))
        pooling = Pooling.of(
            prior, kinds_of(process, prior, kinds), process.starts(typical)[0], size
        )
        return cls(model, view, pooling)

    @property
    def table(self) -> PanelCounts:
        return self.view.table

    @property
    def process(self) -> Process:
        return self.view.process

    def over(self, table: PanelCounts) -> "Problem":
        """Return the problem of another table, under the same priors."""
        if table.has_bounds and (self.view.drop or not self.process.sums_gaps):
            raise DataError("This panel does not sum over gaps, so it cannot take in bounds.")
        return replace(self, view=self.view.over(table))

    def among(self, rows: Ints) -> "Problem":
        """Return the problem of some of the series, under the same priors."""
        return replace(self, view=self.view.among(rows))

    def unexplained(self, table: PanelCounts) -> dict[int, str]:
        """Do as `PanelSeries.unexplained` does for a later table."""
        prior = self.pooling.prior
        survivors = prior.transform.box[prior.space.slices["phi"], 1].any()
        return self.over(table).view.unexplained(bool(survivors))

    def check(self) -> None:
        """Refuse a table that is too short for the model, or for its covariates."""
        _starters(self.view)
        _scales(self.view, frozenset())

    def contrast(self, column: str, baseline: object) -> Contrast:
        """Check a user's covariate and baseline."""
        regressors, index = self.process.regressors, self.table.index
        return contrast_of(regressors, _design(self.view), index, column, baseline)

    @cached_property
    def log_rates(self) -> Floats:
        """The log of each series' mean count at the usual exposure, or NaN.

        With neighbours, a search starts with half of that, and imports the rest.
        """
        share = 0.5 if self.view.neighbours else 1.0
        return _log_rates(self.table, self.pooling.prior.scales) + np.log(share)

    def first_population(self) -> Floats:
        """Guess the population from some series' own starting values."""
        pooling, starters = self.pooling, _starters(self.view)
        transform, population = pooling.prior.transform, pooling.mean.copy()
        centre, log_sd, _ = pooling.split(population)
        starts = np.array([self.process.starts(series)[0] for series in starters])
        if rough := _holiday_guess(self.process, self.table):
            starts[:, holiday_entries(transform.space, self.process.regressors)] = rough.means
        each = np.array([transform.coordinates(start) for start in starts])
        each[:, pooling.sized] -= np.log([[s.observed.mean() + 0.05] for s in starters])
        guess = np.median(each, axis=0) + pooling.sized * np.nanmean(self.log_rates)
        reach = 1.5 * pooling.split(pooling.sd).centre
        centre += np.clip(guess - centre, -reach, reach)
        log_sd[pooling.anchor > 0] = np.log(np.nanstd(self.log_rates) + 0.2)
        return population

    @cached_property
    def _example(self) -> Likelihood:
        """A likelihood whose kernel serves every series."""
        order, width = self.process.order, len(self.pooling.prior.scales.centre)
        values = np.ones(order + 4, np.int64)
        if _gappy(self.table):
            values[-2] = code_of(0, 1) if self.table.has_bounds else MISSING
        values[0] = self.table.counts.max(initial=1)
        index, design = self.table.index[:0], np.zeros((len(values), width))
        return self.process.likelihood(
            CountSeries(values, index, None, design, drop=self.view.drop)
        )

    def blocks(self, rows: Sequence[int] | Ints, size: int) -> list[Block]:
        """Stack some of the series in blocks of a size."""
        scales, blocks = self.pooling.prior.scales, []
        for start in range(0, len(rows), size):
            each = map(self.view.observed, rows[start : start + size])
            scaled = [s and replace(s, design=scales.design(s.design)) for s in each]
            blocks.append(Block.of(self.process, scaled, self.pooling.placer, self._example))
        return blocks


def _log_rates(table: PanelCounts, scales: Standardisation) -> Floats:
    if table.columns is None or not table.regressors.exposure:
        return table.log_means
    known = table.seen
    logs = table.columns[:, : known.shape[1], 0]
    exposed = known & ~is_unexposed(logs)
    times = np.maximum(exposed.sum(axis=1), 1)
    # The counts come from the exposed times alone.
    usual = np.where(exposed, logs, 0.0).sum(axis=1) / times
    usual += np.log(times / np.maximum(known.sum(axis=1), 1))
    return np.where(exposed.any(axis=1), table.log_means - usual + scales.centre[0], np.nan)
