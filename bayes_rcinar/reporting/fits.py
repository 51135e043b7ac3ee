"""A named model of the final counts, with a result for each series."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Ints
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.prepared import prepared
from bayes_rcinar.data.index import label_text
from bayes_rcinar.errors import DataError, quietly
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import setting_of
from bayes_rcinar.model.sampling import fitted
from bayes_rcinar.progress import each_of
from bayes_rcinar.reporting.evidence import Evidence
from bayes_rcinar.reporting.filtering import Start, filter_each
from bayes_rcinar.results.result import Result

# With fewer final counts than this, the estimates of those with such a share in are fitted too.
_ENOUGH, _MOSTLY = 30, 0.5
# The draws of the parameters, and the paths that they start between them.
_DRAWS, _STARTS = 200, 4000


def _counts_to_fit(evidence: Evidence, row: int) -> pd.Series:
    triangle = evidence.triangle
    counts = pd.Series(evidence.estimates[row], triangle.index, name=triangle.names[row])
    if counts.iloc[: triangle.finished].count() >= _ENOUGH:
        return counts.iloc[: triangle.finished]
    counts = counts.where(evidence.shares[row] >= _MOSTLY)
    return counts.loc[: counts.last_valid_index()]


@dataclass(frozen=True, eq=False)
class Fits:
    """Each series' result by name. The source is the model to fit, or one result for them all."""

    source: AnyModel | Result
    results: Mapping[Hashable, Result]

    @property
    def is_given(self) -> bool:
        """Whether the parameters came with the source, and were not fitted here."""
        return isinstance(self.source, Result)

    @property
    def draws(self) -> int:
        """The sets of parameters behind the paths."""
        return min(_DRAWS, *(len(result._draws) for result in self.results.values()))

    def __str__(self) -> str:
        return repr(self.source.model if isinstance(self.source, Result) else self.source)

    def covering(self, evidence: Evidence, rng: np.random.Generator, progressbar: bool) -> "Fits":
        """Add a result for each series that has none."""
        names, results = evidence.triangle.names, dict(self.results)
        rows = [row for row, name in enumerate(names) if name not in results]
        with each_of(rows, "Fitting the final counts", progressbar and bool(rows)) as each:
            for row in each:
                try:
                    results[names[row]] = self._fit(_counts_to_fit(evidence, row), rng)
                except DataError as error:
                    cause = f"The final counts of {names[row]!r} cannot be fitted. {error}"
                    raise DataError(cause) from None
        return replace(self, results=results)

    def _fit(self, counts: pd.Series, rng: np.random.Generator) -> Result:
        if isinstance(self.source, Result):
            return self.source
        setting = setting_of(self.source, counts)
        setting.require(2)
        with quietly():
            return fitted(
                setting, random_seed=rng, log_likelihood=False, may_drop=True, progressbar=False
            )

    def starts(
        self, evidence: Evidence, rng: np.random.Generator, later: pd.Index | None = None
    ) -> Iterator[Start]:
        """Start each series' paths after its last final count. The design may run on."""
        triangle = evidence.triangle
        index = triangle.index if later is None else triangle.index.append(later)
        for name, counts in zip(triangle.names, triangle.latest, strict=True):
            result, final = self.results[name], pd.Series(counts[: triangle.finished])
            process, fitted_to = result._setting.process, result._setting.series
            if final.count() < process.order + 1:
                raise DataError(
                    f"{result.model!r} needs {process.order + 1} final counts of {name!r} before "
                    f"{label_text(index[triangle.finished])}. Try a shorter max_delay, or 'auto'."
                )
            given = {"missing": "drop" if fitted_to.drop else "exact"}
            y = final.reindex(range(len(index))).set_axis(index)
            series = prepared(process, y, given, fitted_to)  # type: ignore[arg-type]
            known, draws = int(series.seen[-1]) + 1, result._for_prediction(_DRAWS)
            if len(draws) == 1 and process.latent_size(series):
                draws = draws.repeat(_DRAWS, axis=0)
            repeats, design = -(-_STARTS // len(draws)), series.design[known:]
            follower = process.follower(draws, series[:known], repeats, Future(design), rng)
            yield Start(follower, len(draws) * repeats, design)

    def ahead(
        self, evidence: Evidence, paths: Ints, index: pd.DatetimeIndex, rng: np.random.Generator
    ) -> Ints:
        """Draw as many paths anew, since each has states of its own, and carry them on."""
        starts, steps = list(self.starts(evidence, rng, index)), len(index)
        until_now = (start._replace(design=start.design[:-steps]) for start in starts)
        pairs = zip(starts, filter_each(until_now, evidence, paths.shape[1], rng), strict=True)
        return np.array([each.follower.step(start.design[-steps:], rng) for start, each in pairs])
