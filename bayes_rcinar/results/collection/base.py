"""What the results of many series share."""

from collections.abc import Callable, Hashable
from typing import Any, ClassVar

import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.options import Seed, generator, one_of, whole
from bayes_rcinar.data.panel.counts import describe_causes, names_of
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.progress import patiently
from bayes_rcinar.results.base import Predictor, Query
from bayes_rcinar.results.checks import RESIDUALS, Diagnosis, diagnose, join_diagnoses, residuals_of
from bayes_rcinar.results.collection.forecast import Keyed, PanelForecast
from bayes_rcinar.results.single import SeriesResult


class Collection(Keyed[SeriesResult], Predictor[PanelForecast]):
    """The results of many series, by name."""

    # The draws that each series' predictions average over by default, if not as many as alone.
    _usual_draws: ClassVar[int | None] = None

    @property
    def y(self) -> pd.DataFrame:
        """The counts, with a row for each time and a column for each series."""
        return self._table.to_pandas()

    def residuals(self, kind: str = "pearson", random_seed: Seed = 0) -> pd.DataFrame:
        one_of(kind, RESIDUALS, "kind")
        # One stream of numbers for them all keeps the series' residuals independent.
        rng, draws = generator(random_seed), self._usual_draws
        each = self._each(lambda one: residuals_of(one._checked(draws), rng), "without residuals")
        index = self.y.index
        columns = [residuals[kind].reindex(index).to_numpy() for residuals in each.values()]
        table = pd.DataFrame(columns, names_of(each), index).T
        return table.reindex(columns=self.names).dropna(how="all")

    def diagnose(
        self, lags: int | None = None, *, last: int = 30, random_seed: Seed = 0
    ) -> Diagnosis:
        rng, last = generator(random_seed), whole(last, "last")

        def check(result: SeriesResult) -> Diagnosis:
            return diagnose(result._checked(self._usual_draws), result._cures(), lags, last, rng)

        return join_diagnoses(self._each(check, "that were not checked"))

    def _each[T](self, job: Callable[[SeriesResult], T], lack: str) -> dict[Hashable, T]:
        """Do a job on each series' own result. Warn of those on which it cannot be done."""
        if not len(self):
            raise DataError("No series could be fitted. See failures.")
        done, causes = {}, {}
        with patiently("Going through the series", True):
            for row, name in enumerate(self):
                result = self._at(row)
                try:
                    done[name] = job(result)
                except DataError as error:
                    causes[name] = error
        if causes:
            message = describe_causes(lack, causes)
            if not done:
                raise DataError(message)
            warn(message, UserWarning, depth=2)
        return done

    def _predict_new(self, y: Any, given: Given) -> PanelForecast:
        predictions = self._predict_after(y, given)
        earlier = self._table.notes()
        # A series that goes unchecked must not pass for one without an alert.
        for note in predictions._table.notes():
            if note not in earlier:
                warn(note, UserWarning, depth=2)
        return predictions

    def _predict_after(self, y: Any, given: Given) -> PanelForecast:
        return self._predict(y, Query(given))
