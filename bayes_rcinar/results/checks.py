"""Whether a model fits: residuals and their diagnosis."""

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import scipy

from bayes_rcinar.arrays import Ints
from bayes_rcinar.data.correlation import Correlogram
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.data.periods import usual_periods
from bayes_rcinar.errors import DataError
from bayes_rcinar.results import advice
from bayes_rcinar.results.forecast import Forecast, predictions_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BINS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """How well one-step predictions fit a series. Printing it says what looks wrong.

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
    _correlogram: Correlogram
    _last: int

    def _lines(self) -> list[str]:
        s, test = self.statistics, self.ljung_box.loc["quantile"]
        return [
            *(self.findings or ["Nothing looks wrong with the one-step predictions."]),
            f"The dispersion of the residuals is {s['dispersion']:.2f}, and should be near 1.",
            f"The Ljung-Box test for their autocorrelation gives p = {test['pvalue']:.2g}.",
            f"The root mean squared error is {s['rms']:.3g} over the whole series, and "
            f"{np.sqrt(s['mse_last']):.3g} over the last {self._last:,} counts.",
        ]

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self._lines())


def _times(fitted: Forecast) -> Ints:
    return np.asarray(predictions_of(fitted).times)


class Checks:
    """The methods of a result that check its one-step predictions."""

    if TYPE_CHECKING:

        @property
        def y(self) -> pd.Series: ...

        @property
        def _fitted_lags(self) -> int: ...

    def _fitted(self) -> Forecast:
        """Return the one-step predictions of the fitted series, given any known states."""
        raise NotImplementedError

    def _cures(self) -> advice.Cures:
        """Return what to try for each fault."""
        raise NotImplementedError

    def _residuals(self, fitted: Forecast, random_seed: Seed) -> pd.DataFrame:
        pit = fitted.pit()
        errors = self.y.iloc[_times(fitted)].to_numpy() - fitted.mean
        uniform = generator(random_seed).uniform(pit["below"], pit["upto"])
        quantile = scipy.stats.norm.ppf(np.clip(uniform, 1e-12, 1 - 1e-12))
        return pd.DataFrame(
            {"response": errors, "pearson": errors / fitted.sd, "quantile": quantile}
        )

    def residuals(self, kind: str = "pearson", random_seed: Seed = 0) -> pd.Series:
        """Return each count's departure from its one-step prediction.

        In a known environment the prediction is given the states, as in Liu, Li and Zhu.

        Parameters
        ----------
        kind : {"pearson", "quantile", "response"}
            The count minus its mean, over its standard deviation; the randomised quantile
            residual, which is standard normal under the true model and stops at about 7; or the
            plain difference.
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        pandas.Series
        """
        one_of(kind, ("pearson", "quantile", "response"), "kind")
        return self._residuals(self._fitted(), random_seed)[kind]

    def diagnose(
        self, lags: int | None = None, *, last: int = 30, random_seed: Seed = 0
    ) -> Diagnosis:
        """Check the one-step predictions, and say what looks wrong and which model to try.

        Parameters
        ----------
        lags : int, optional
            How many autocorrelations to test. By default 24 or a season's, if the series is
            long enough.
        last : int, default 30
            The m of the mean squared error of the last m counts.
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        Diagnosis
        """
        fitted, y = self._fitted(), self.y
        n, periods = len(fitted), usual_periods(y.index)
        if n < 8:
            raise DataError(f"A diagnosis needs at least 8 predictions, but there are {n}.")
        usual = min(max(24, round(min(periods, default=0)) + 1), n // 4)
        lags = usual if lags is None else whole(lags, "lags", most=n - 2)
        residuals, pit = self._residuals(fitted, random_seed), fitted.pit()
        on_grid = residuals.set_axis(_times(fitted)).reindex(range(len(y)))
        found = {k: Correlogram.of(on_grid[k].to_numpy(), lags) for k in ("pearson", "quantile")}
        steps = pd.Index(np.arange(1, lags + 1), name="lag")
        acf = pd.DataFrame({kind: each.values for kind, each in found.items()}, steps)
        tests = [each.ljung_box(self._fitted_lags) for each in found.values()]
        test = pd.DataFrame(tests, list(found), ["statistic", "df", "pvalue"])

        edges, (below, upto) = np.linspace(0, 1, _BINS + 1), pit.to_numpy().T
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = np.nan_to_num(
                np.clip((edges[1:-1, None] - below) / (upto - below), 0, 1), nan=1.0
            )
        density = np.diff(reached.mean(axis=1), prepend=0, append=1) * _BINS
        squares, zero = (
            residuals["response"] ** 2,
            np.maximum(1 - fitted.prob_above(0).to_numpy(), 0),
        )
        statistics = {
            "dispersion": (residuals["pearson"] ** 2).mean(),
            "rms": np.sqrt(squares.mean()),
            "mse_last": squares.iloc[-whole(last, "last") :].mean(),
            "zeros": (y.iloc[_times(fitted)] == 0).sum(),
            "expected_zeros": zero.sum(),
        }
        evidence = advice.Evidence(
            y,
            _times(fitted),
            fitted.mean.to_numpy(),
            residuals,
            zero,
            found["quantile"],
            test.loc["quantile", "pvalue"],
        )
        histogram = pd.Series(density, edges[:-1].round(2), name="density")
        return Diagnosis(
            advice.findings(evidence, self._cures()),
            pd.Series(statistics),
            acf,
            test,
            histogram,
            residuals,
            found["quantile"],
            min(last, n),
        )

    def plot_diagnostics(self, lags: int | None = None, *, random_seed: Seed = 0) -> "Figure":
        """Draw the quantile residuals in time and against a normal, their ACF, and the PIT.

        Parameters
        ----------
        lags, random_seed
            As for `diagnose`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from bayes_rcinar.plots.checks import plot_diagnostics  # noqa: PLC0415 (slow to import)

        found = self.diagnose(lags, random_seed=random_seed)
        return plot_diagnostics(found.residuals["quantile"], found._correlogram, found.pit)
