"""A posterior that includes a latent path of coefficients."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.data.options import probability
from bayes_rcinar.families.long_memory.kernels import D
from bayes_rcinar.families.long_memory.process import LongMemory
from bayes_rcinar.laws.marginal import Marginal
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.fit import Fit, Origin
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import Dataset

_UNLEARNED = "close to its prior"
# Each draw of a one-step prediction needs a particle filter of its own.
_FILTERS = 40


class PathFit(Fit):
    """A `Fit` of `LongMemoryINAR`.

    ``idata["latent"]`` has the path ``zeta`` of evenly spaced draws. There is no
    ``log_likelihood`` group until `compute_log_likelihood` filters every draw.
    """

    _kind = "path_fit"

    def __init__(
        self,
        setting: Setting,
        prior: JointPrior,
        chains: Floats,
        groups: "Mapping[str, Dataset]",
        sampler: Sampler,
        origin: Origin | None = None,
    ) -> None:
        super().__init__(setting, prior, chains, groups, sampler, origin)
        self.idata["latent"] = latent = groups["latent"]
        kept = chains[:, latent["draw"].to_numpy()]
        self._with_paths = np.concatenate([kept, latent["zeta"]], axis=-1).reshape(
            kept[..., 0].size, -1
        )
        self._unlearned = False
        if isinstance(marginal := prior.entries[D], Marginal):
            mean, sd = marginal.moments_within(*prior.transform.box[D])
            d = self._draws[:, D]
            self._unlearned = bool(d.std() > 0.75 * sd and abs(d.mean() - mean) < 0.5 * sd)
        if self._unlearned:
            self._notes.append(f"The posterior of d is {_UNLEARNED}: the data say little about it.")

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return the table of `Fit.summary`, with a column ``note`` if d is close to its prior."""
        table = super().summary(level)
        if self._unlearned:
            table["note"] = np.where(table.index == "d", _UNLEARNED, "")
        return table

    def _for_forecast(self, draws: int | None) -> Floats:
        # The sampled paths end with the fitted counts. Later ones need a filter.
        if self._latest is not self._setting.series:
            return self._for_prediction(draws)
        return self._thinned(draws, self._with_paths)

    def _for_prediction(self, draws: int | None) -> Floats:
        return self._thinned(_FILTERS if draws is None else draws, self._draws)

    def coefficient_path(self, level: float = 0.95) -> pd.DataFrame:
        """Return the posterior of the coefficient that thins into each count.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            A row for each count after the first, with ``mean``, ``sd``, ``lower`` and ``upper``.
        """
        process, tail = cast(LongMemory, self._process), (1 - probability(level, "level")) / 2
        phis = process.coefficients(self._with_paths, self._with_paths[:, len(process.space) :])
        lower, upper = np.quantile(phis, [tail, 1 - tail], axis=0)
        columns = {
            "mean": phis.mean(axis=0),
            "sd": phis.std(axis=0),
            "lower": lower,
            "upper": upper,
        }
        return at_level(pd.DataFrame(columns, self._setting.series.index[1:]), level)

    def plot_coefficient(self, ax: "Axes | None" = None, *, level: float = 0.9) -> "Axes":
        """Draw the coefficient's posterior mean with its band.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
        level : float, default 0.9

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayes_rcinar.families.long_memory.plots import plot_coefficient  # noqa: PLC0415 (slow to import)

        return plot_coefficient(self.coefficient_path(level), level, ax)
