"""Whether a model fits: its residuals, their diagnosis, and whether a refit is due."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.panel.counts import names_of, stack
from bayes_rcinar.data.seasons import usual_periods
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.results import advice
from bayes_rcinar.results.forecast import Forecast
from bayes_rcinar.results.predictions import Predictions

RESIDUALS = ("pearson", "quantile", "response")
# A refit is due once the counts have grown by this share, or this test of the latest ones fails.
REFIT_GROWTH, _LEVEL, _TESTED = 0.25, 0.002, range(4, 53)
_PIT_BINS, _FEWEST_PREDICTIONS = 10, 8
# The most findings that the diagnosis of a collection prints.
_PRINTED = 12


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """How well one-step predictions fit a series. Printing it says what looks wrong.

    That of a collection names the series in each finding. Its ``statistics`` and ``pit`` have a
    column for each series, and its other tables the index level ``series``.

    Attributes
    ----------
    findings : list of str
        What looks wrong and what to try, in plain words. Empty if nothing does.
    statistics : pandas.Series
        ``dispersion``, the mean squared Pearson residual, which should be near 1; ``rms``, the
        root mean squared error of the predicted means; ``mse_last``, the mean squared error of
        the last m; and the ``zeros`` that were seen with the ``expected_zeros``.
    acf : pandas.DataFrame
        The autocorrelations of the ``pearson`` and ``quantile`` residuals, by lag.
    ljung_box : pandas.DataFrame
        The ``statistic``, ``df`` and ``pvalue`` over all those lags, for each kind of residual.
    pit : pandas.Series
        The density of the non-randomised PIT histogram, by each bin's left edge. It should be
        near 1.
    residuals : pandas.DataFrame
    """

    findings: list[str]
    statistics: pd.Series
    acf: pd.DataFrame
    ljung_box: pd.DataFrame
    pit: pd.Series
    residuals: pd.DataFrame
    _lines: list[str]
    _correlogram: Correlogram

    def __repr__(self) -> str:
        return "\n".join(self._lines)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self._lines)


def residuals_of(fitted: Forecast, seed: Seed) -> pd.DataFrame:
    """Return each kind of residual of some one-step predictions."""
    predictions, pit = fitted._predictions, fitted.pit()
    errors = predictions.observed.iloc[predictions.times].to_numpy() - fitted.mean
    uniform = generator(seed).uniform(pit["below"], pit["upto"])
    quantile = scipy.stats.norm.ppf(np.clip(uniform, 1e-12, 1 - 1e-12))
    return pd.DataFrame({"response": errors, "pearson": errors / fitted.sd, "quantile": quantile})


def _pit_histogram(pit: pd.DataFrame) -> pd.Series:
    edges, (below, upto) = np.linspace(0, 1, _PIT_BINS + 1), pit.to_numpy().T
    with np.errstate(divide="ignore", invalid="ignore"):
        reached = np.nan_to_num(np.clip((edges[1:-1, None] - below) / (upto - below), 0, 1), nan=1)
    density = np.diff(reached.mean(axis=1), prepend=0, append=1) * _PIT_BINS
    return pd.Series(density, edges[:-1].round(2), name="density")


def diagnose(
    fitted: Forecast, cures: advice.Cures, lags: int | None, last: int, seed: Seed
) -> Diagnosis:
    """Check the one-step predictions of a series."""
    y, times = fitted._predictions.observed, np.asarray(fitted._predictions.times)
    if (n := len(times)) < _FEWEST_PREDICTIONS:
        raise DataError(
            f"A diagnosis needs at least {_FEWEST_PREDICTIONS} predictions, but there are {n}."
        )
    usual = min(max(24, round(min(usual_periods(y.index), default=0)) + 1), n // 4)
    lags = usual if lags is None else whole(lags, "lags", most=n - 2)
    residuals, last = residuals_of(fitted, seed), min(whole(last, "last"), n)

    on_grid = residuals.set_axis(times).reindex(range(len(y)))
    correlograms = {kind: Correlogram.of(on_grid[kind].to_numpy(), lags) for kind in RESIDUALS[:2]}
    acf = pd.DataFrame(
        {kind: correlogram.values for kind, correlogram in correlograms.items()},
        pd.Index(np.arange(1, lags + 1), name="lag"),
    )
    tests = [correlogram.ljung_box(cures.fitted_lags) for correlogram in correlograms.values()]
    ljung_box = pd.DataFrame(tests, list(correlograms), ["statistic", "df", "pvalue"])
    correlogram, pvalue = correlograms["quantile"], ljung_box.loc["quantile", "pvalue"]

    squares = residuals["response"] ** 2
    chance_of_zero = np.maximum(1 - fitted.prob_above(0).to_numpy(), 0)
    statistics = {
        "dispersion": (residuals["pearson"] ** 2).mean(),
        "rms": np.sqrt(squares.mean()),
        "mse_last": squares.iloc[-last:].mean(),
        "zeros": (y.iloc[times] == 0).sum(),
        "expected_zeros": chance_of_zero.sum(),
    }
    mean = fitted.mean.to_numpy()
    evidence = advice.Evidence(y, times, mean, residuals, chance_of_zero, correlogram, pvalue)
    findings = advice.findings(evidence, cures)
    lines = [
        *(findings or ["Nothing looks wrong with the one-step predictions."]),
        f"The dispersion of the residuals is {statistics['dispersion']:.2f}, and should be near 1.",
        f"The Ljung-Box test for their autocorrelation gives p = {pvalue:.2g}.",
        f"The root mean squared error is {statistics['rms']:.3g} over the whole series, and "
        f"{np.sqrt(statistics['mse_last']):.3g} over the last {last:,} counts.",
    ]
    pit = _pit_histogram(fitted.pit())
    return Diagnosis(
        findings, pd.Series(statistics), acf, ljung_box, pit, residuals, lines, correlogram
    )


def join_diagnoses(each: Mapping[Hashable, Diagnosis]) -> Diagnosis:
    """Join the diagnoses of several series."""
    findings = [f"{label_text(name)}: {text}" for name in each for text in each[name].findings]
    statistics, pit = (
        pd.DataFrame(dict(enumerate(getattr(one, part) for one in each.values())))
        for part in ("statistics", "pit")
    )
    statistics.columns = pit.columns = names_of(each)
    acf, ljung_box, residuals = (
        stack({name: getattr(one, part) for name, one in each.items()}, level)
        for part, level in (("acf", "lag"), ("ljung_box", "kind"), ("residuals", "time"))
    )
    faulty = sum(bool(one.findings) for one in each.values())
    lines = [
        f"Something looks wrong in {faulty:,} of {len(each):,} series. Chance alone would flag "
        "a few in a hundred.",
        *findings[:_PRINTED],
    ]
    if len(findings) > _PRINTED:
        lines.append(f"There are {len(findings) - _PRINTED:,} more in findings.")
    dispersion = statistics.loc["dispersion"].median()
    lines.append(
        f"The median dispersion of the residuals is {dispersion:.2f}; it should be near 1."
    )
    first = next(iter(each.values()))._correlogram
    return Diagnosis(findings, statistics, acf, ljung_box, pit, residuals, lines, first)


def _misfit(predictions: Predictions, rows: Ints) -> str | None:
    """Say how the counts at some rows depart from their one-step predictions, if they do."""
    pit = Forecast(predictions.taken(rows)).pit()
    # One outbreak is an alert, and no reason to refit.
    z = np.clip(scipy.stats.norm.ppf(pit.mean(axis=1)), -3, 3)
    if 2 * scipy.stats.norm.sf(abs(z.sum()) / np.sqrt(len(z))) < _LEVEL:
        return f"the new counts are mostly {'above' if z.sum() > 0 else 'below'} their predictions"
    if scipy.stats.chi2.sf(z @ z, len(z)) < _LEVEL:
        return "the new counts vary more than was predicted"
    return None


def update_notes(fitted: CountSeries, latest: CountSeries, predictions: Predictions) -> list[str]:
    """Say what a result has taken in since its fit, and whether a refit is due."""
    skipped = int(np.argmax(fitted.index == latest.index[0]))
    before = fitted.values[skipped:]
    new = np.count_nonzero(latest.seen >= len(before))
    revised = np.count_nonzero(latest.values[: len(before)] != before)
    notes = [f"Counts added since the fit: {new:,}. Counts revised: {revised:,}."]
    rows = np.flatnonzero(np.asarray(predictions.times) >= len(before))[-_TESTED[-1] :]
    cause = _misfit(predictions, rows) if len(rows) in _TESTED and not latest.has_bounds else None
    if not cause and new + revised > REFIT_GROWTH * len(fitted.seen):
        cause = f"these are {(new + revised) / len(fitted.seen):.0%} as many counts as were fitted"
    if cause:
        notes.append(f"A refit is due: {cause}.")
    return notes
