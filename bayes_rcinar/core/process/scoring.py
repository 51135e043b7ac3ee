"""A process's likelihood, and how it treats gaps."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.core.holidays import Guess, holiday_entries
from bayes_rcinar.core.likelihood import Guide, Likelihood
from bayes_rcinar.core.process.parameters import Parameterised
from bayes_rcinar.data.observed import is_bounded, lower_of
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.gaps.across import WIDEST


def check_gaps(series: CountSeries, closed_form: bool = False) -> None:
    """Refuse gaps whose sum would take too much memory and time."""
    top = series.values.max()
    if top <= WIDEST // 3 and not series.has_bounds:
        return
    for start, stop in series.gaps():
        codes, ends = series.values[start + 1 : stop], series.values[start : stop + 1]
        if is_bounded(codes).any():
            # The ranges keep the sum near the counts beside it.
            largest = max(ends.max(), lower_of(codes).max())
        else:
            largest = 0 if closed_form else top
        if stop - start > 2 and largest > WIDEST // 3:
            raise DataError(
                f"Summing over a gap of several counts is limited to counts of {WIDEST // 3:,} in "
                "this model. Pass missing='drop' to drop the terms that touch a gap."
            )


class Separate(NamedTuple):
    """Entries that the likelihood leaves out, with their own estimate and its covariance."""

    entries: slice
    values: Floats
    cov: Floats


class Scoring(Parameterised):
    """The likelihood of a series."""

    @property
    def sums_gaps(self) -> bool:
        """Whether the likelihood can sum over missing counts."""
        return self.order == 1

    def bridges(self, series: CountSeries) -> bool:
        """Tell whether the likelihood sums over missing counts, and does not drop terms."""
        has_gaps = series.has_bounds or bool((np.diff(series.seen) > 1).any())
        return self.sums_gaps and not series.drop and has_gaps

    @property
    def gaps_have_closed_form(self) -> bool:
        """Whether the law after a gap needs no sum over each missing count."""
        return False

    def seconds_per_term(self, series: CountSeries) -> float:
        """Guess what a term of the likelihood and its gradient take. No clock may decide a draw."""
        return 5e-8

    def gaps_are_slow(self, series: CountSeries) -> bool:
        """Tell whether summing over the gaps takes more than a few milliseconds.

        Bounds are never worth dropping.
        """
        if self.gaps_have_closed_form or series.has_bounds or not self.bridges(series):
            return False
        absent = int(series.seen[-1]) + 1 - len(series.seen)
        return absent * (3 * int(series.values.max()) + 50) ** 2 > 2_000_000

    def covered(self, series: CountSeries) -> Ints:
        """Return the positions of the counts that have a term in the likelihood."""
        return series.seen[1:] if self.bridges(series) else series.complete(self.step.lags)

    def origins(self, series: CountSeries) -> Ints:
        """Return the time from which each covered count is predicted: the one before any gap."""
        return series.seen[:-1] if self.bridges(series) else self.covered(series) - 1

    @abstractmethod
    def likelihood(self, series: CountSeries) -> Likelihood:
        """Prepare the likelihood of a series."""

    def latent_size(self, series: CountSeries) -> int:
        """Return how many standard normals the likelihood takes after the parameters."""
        return 0

    def guide(self, series: CountSeries, start: Floats) -> Guide | None:
        """Return first coordinates for sampling any latent path, from some parameters."""
        return None

    def transition_counts(self, series: CountSeries) -> Floats | None:
        """Count the moves between any known states. The likelihood leaves them out."""
        return None

    def search_box(self, series: CountSeries) -> Floats:
        """Return the range of each entry in which to search for the maximum of the likelihood."""
        return self.space.box.copy()

    def separate(self, series: CountSeries) -> Separate | None:
        """Estimate any entries that the likelihood leaves out."""
        return None

    def loglik(self, values: Floats, series: CountSeries) -> tuple[Floats, float | None]:
        """Return each count's log-probability given its past, and any error of their sum."""
        return self.pointwise(values[None], series)[0], None

    def pointwise(self, draws: Floats, series: CountSeries) -> Floats:
        """Return those log-probabilities with a row for each draw."""
        return self.likelihood(series).pointwise(draws)

    @abstractmethod
    def starts(self, series: CountSeries) -> list[Floats]:
        """Return rough estimates from which to search for the best one."""

    def search_starts(self, series: CountSeries) -> list[Floats]:
        """Add rough effects of holidays, without which a large one would pass for an outlier."""
        starts, calendar = self.starts(series), self.regressors.calendar
        if calendar and (entries := holiday_entries(self.space, self.regressors)):
            means = Guess.of(calendar, series).means
            for start in starts:
                start[entries] = means
        return starts
