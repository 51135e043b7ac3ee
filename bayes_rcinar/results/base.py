"""What every result offers, whether of one series or of many.

A member that starts with ``_`` is not for users. The rest of the package may rely on it if its
class declares it: by an annotation, as abstract, or with `internal`.
"""

from abc import abstractmethod
from typing import Any, NamedTuple, Self, Unpack

import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.data.limits import MAX_HORIZON
from bayes_rcinar.data.options import Seed, probability, whole
from bayes_rcinar.data.series import Environment
from bayes_rcinar.files.writing import Location
from bayes_rcinar.results.checks import Diagnosis
from bayes_rcinar.results.display import Shown
from bayes_rcinar.results.distributions import Distributions
from bayes_rcinar.results.effect import Effect
from bayes_rcinar.results.storage.container import Record, write

# A forecast from fewer paths than this has no useful quantiles.
_FEWEST_PATHS = 100


def internal[F](method: F) -> F:
    """Declare a method that the rest of the package may call, although users may not."""
    return method


def _checked(given: Given) -> Given:
    if unknown := given.keys() - (Given.__annotations__.keys() - {"missing"}):
        raise TypeError(f"Got an unexpected keyword argument {min(unknown)!r}.")
    return given


class Query(NamedTuple):
    """The options of ``forecast`` or ``predict``."""

    given: Given
    horizon: int = 1
    draws: int | None = None
    progressbar: bool = True
    paths: int | None = None
    seed: Seed = 0

    def checked(self) -> "Query":
        return self._replace(
            horizon=whole(self.horizon, "horizon", most=MAX_HORIZON),
            draws=None if self.draws is None else whole(self.draws, "draws"),
            paths=None if self.paths is None else whole(self.paths, "paths", least=_FEWEST_PATHS),
        )


class Predictor[F: Distributions](Shown):
    """Anything that predicts counts: a fit, an estimate, a mixture, or a collection of those.

    Where one series gives a Series, a collection gives a column for each of its series. Where one
    gives a table, a collection stacks them under the index level ``series``.
    """

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether every sampler or search behind the result converged."""

    @abstractmethod
    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table of what was inferred."""

    def forecast(
        self,
        horizon: int,
        *,
        exog: Any = None,
        exposure: Any = None,
        exog_phi: Any = None,
        environment: Environment = None,
        draws: int | None = None,
        paths: int | None = None,
        random_seed: Seed = 0,
        progressbar: bool = True,
    ) -> F:
        """Forecast the counts after the last time.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        exog, exposure, exog_phi : optional
            Their future values, if the fit had them: a row for each step, or a table whose index
            holds those times. A panel keeps any that its fit was given. A collection leaves out a
            series that lacks them, and names it in the forecast's ``failures``.
        environment : list of int, optional
            The future states, if they are known. By default the chain decides them.
        draws : int, optional
            How many posterior draws to average over, evenly spaced. By default all of them,
            or fewer where the counts spread over more than about a hundred values.
        paths : int, optional
            About how many futures to simulate, where the forecast is not exact. By default up to
            20,000 for each series, falling to 1,000 in a large panel.
        random_seed : int or numpy.random.Generator, default 0
            Used where the forecast is simulated; see `Forecast.exact`.
        progressbar : bool, default True
            Whether to show a clock if the work takes over a second or two.

        Returns
        -------
        Forecast or PanelForecast
        """
        given = Given(exog=exog, exposure=exposure, exog_phi=exog_phi, environment=environment)
        return self._forecast(
            Query(given, horizon, draws, progressbar, paths, random_seed).checked()
        )

    def predict(
        self,
        y: Any = None,
        horizon: int = 1,
        *,
        exog: Any = None,
        exposure: Any = None,
        exog_phi: Any = None,
        bounds: Any = None,
        environment: Environment = None,
        draws: int | None = None,
        progressbar: bool = True,
    ) -> F:
        """Predict each count from the counts before it, with the fitted parameters.

        Parameters
        ----------
        y : list, array or pandas.Series; for a collection, DataFrame or dict
            By default the fitted counts. They may run on past the fitted part, which gives true
            out-of-sample predictions. A panel also takes the later counts alone.
        horizon : int, default 1
            Each count is predicted from those at least this many steps before it.
        exog, exposure, exog_phi : optional
            Those of ``y``, if the fit had them.
        bounds : optional
            Those of the missing counts of ``y``, as for ``fit``.
        environment : list of int, optional
            The states of ``y``, needed if the fit was given its own. States that a rule chose
            would give each count away, so such a result filters them as if hidden.
        draws, progressbar : optional
            As for `forecast`. Beyond one step, and in a panel, at most 200 draws by default.

        Returns
        -------
        Forecast or PanelForecast
            A row for each count that can be predicted, labelled by that count's own time. Where a
            member of a mixture lacks one of its lags, the others share its weight.
        """
        given = Given(exog=exog, exposure=exposure, exog_phi=exog_phi, environment=environment)
        return self._predict(
            y, Query(given | {"bounds": bounds}, horizon, draws, progressbar).checked()
        )

    def update(self, y: Any, **given: Unpack[Given]) -> Self:
        """Take in new or revised counts, without fitting again.

        A panel also takes in new series. One of its series learns its own parameters again if it
        had under 12 counts and has grown by a quarter.

        Parameters
        ----------
        y : list, array or pandas.Series; for a collection, DataFrame or dict
            A Series is matched by its index, so it may hold only the latest counts, or the whole
            series as now published. Anything else follows the last count, unless it plainly
            repeats the whole series. Counts that could be either are refused. A missing count
            changes nothing.
        exog, exposure, exog_phi : optional
            If the fit had them: those of ``y``, or of the times that are new. A panel finds the
            columns that its fit named in ``y`` again.
        bounds : optional
            Those of the missing counts of ``y``, as for ``fit``.
        environment : list of int, optional
            The states of ``y``. Without them, the new counts' states are hidden.

        Returns
        -------
        A new result of the same kind
            It has the same parameters, and forecasts from the last of these counts. Its ``notes``
            and ``refit_due`` say when it should be fitted again.
        """
        return self._update(y, _checked(given))

    def alerts(self, y: Any = None, level: float = 0.99, **given: Unpack[Given]) -> pd.DataFrame:
        """Flag the counts that are higher than their one-step predictions allow.

        Parameters
        ----------
        y : optional
            New counts, or all of them, as for `update`. By default the result's own.
        level : float, default 0.99
            The quantile that is the threshold. At most 1 - level of ordinary counts exceed it.
        exog, exposure, exog_phi, bounds, environment : optional
            As for `update`.

        Returns
        -------
        pandas.DataFrame
            A row for each count that can be predicted: the ``count``, its ``expected`` value, the
            ``threshold``, the ``tail_probability`` of a count at least as high, and ``alert``,
            whether the count is above the threshold.
        """
        level = probability(level, "level")
        return self._predict_new(y, _checked(given))._alerts(level)

    @abstractmethod
    def residuals(self, kind: str = "pearson", random_seed: Seed = 0) -> Any:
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
        pandas.Series, or for a collection pandas.DataFrame
        """

    @abstractmethod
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

    @abstractmethod
    def effect(self, column: str, level: float = 0.95, *, baseline: object = None) -> Effect:
        """Return the counts that are due to a covariate, such as an intervention.

        Those are the expected counts less what they would be with the covariate at its baseline.
        The survivors of extra counts are extra counts too, so an effect builds up and fades
        through the lags. A mixture weights its members' draws, and a collection adds up its series.

        Parameters
        ----------
        column : str
            A column of ``exog`` or ``exog_phi``, or one level of it, such as ``"day=Sun"``; or
            ``"holidays"``, or a day of the month that the model has, such as ``"day 1"``.
        level : float, default 0.95
        baseline : float or str, optional
            The value to compare with. By default 0, or the first level of text or categories.
            It must be given if that level is first in the alphabet but is not the usual one.

        Returns
        -------
        Effect
        """

    def save(self, path: Location) -> None:
        """Write the result to one netCDF file, which `load` opens.

        It holds the draws or estimates, the series, the model and any priors. ArviZ opens a
        saved `Fit` too. If the writing is interrupted, any file already there stays whole.

        Parameters
        ----------
        path : str or path
            Such as ``"fit.nc"``.
        """
        write(self._record(), path)

    @abstractmethod
    def _forecast(self, query: Query) -> F:
        """Do as `forecast` does, with checked options."""

    @abstractmethod
    def _predict(self, y: Any, query: Query) -> F:
        """Do as `predict` does, with checked options."""

    @abstractmethod
    def _predict_new(self, y: Any, given: Given) -> F:
        """Predict some counts one step ahead, each from all that came before it."""

    @abstractmethod
    def _update(self, y: Any, given: Given) -> Self:
        """Do as `update` does, with checked options."""

    @abstractmethod
    def _record(self) -> Record:
        """Return all that is needed to make the result again."""
