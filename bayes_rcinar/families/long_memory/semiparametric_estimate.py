"""The semiparametric estimate of a long-memory model."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np
import pandas as pd

from bayes_rcinar.data.options import probability
from bayes_rcinar.families.long_memory.by_count import ByCount
from bayes_rcinar.families.long_memory.process import LongMemory
from bayes_rcinar.results.estimate import Estimate


class SemiparametricEstimate(Estimate):
    """An `Estimate` whose ``raw`` and ``std_err`` also have ``phi_star`` and ``phi_given``.

    ``phi_given`` is the mean coefficient after each count r, as a Series indexed by r.
    ``phi_star`` is that after any positive count.
    """

    _kind = "semiparametric_estimate"

    def _named(self, values: np.ndarray) -> dict[str, Any]:
        named = self._raw.space.unpack(values)
        levels = pd.Index(self._raw.space.coords["r"], name="r")
        return named | {"phi_given": pd.Series(named["phi_given"], levels, name="phi_given")}

    @property
    def raw(self) -> dict[str, Any]:
        """The formulas' own values, which may lie outside the parameter space."""
        return self._named(self._raw.values)

    @property
    def std_err(self) -> dict[str, Any]:
        """The standard errors of `params` and of `raw`."""
        return super().std_err | self._named(self._raw.std_err)

    def conditional(self, quantiles: Sequence[float] = (0.05, 0.95)) -> pd.DataFrame:
        """Predict the next count from each last count r alone, as the paper does.

        Parameters
        ----------
        quantiles : list of float, default (0.05, 0.95)

        Returns
        -------
        pandas.DataFrame
            A row for each r that occurs. ``n`` is how often, ``mean`` and ``mspe`` are the
            prediction and its mean squared error. ``median`` and the quantiles are those of a
            Binomial(r, phi_given) plus the innovation.
        """
        process = cast(LongMemory, self._process)
        table = ByCount.of(self._setting.series.transitions((1,)))
        theta = np.repeat(process.theta(self._draws), len(table.levels), axis=0)
        kept = process.step.mixed_survivors(
            table.levels, table.phi[:, None], np.ones((len(theta), 1))
        )
        law = kept.plus(process.step.innovations(theta))
        cdf = np.cumsum(law.mass, axis=1)
        levels = {"median": 0.5} | {
            f"{100 * q:g}%": probability(q, "A quantile") for q in quantiles
        }
        columns = {name: law.start + (cdf < q - 1e-12).sum(axis=1) for name, q in levels.items()}
        moments = {"n": table.sizes, "mean": table.means, "mspe": table.mspe}
        return pd.DataFrame(moments | columns, pd.Index(table.levels, name="r"))
