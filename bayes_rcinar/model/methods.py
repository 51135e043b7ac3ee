"""What every model can do: sample, estimate and simulate."""

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import Priors, joint_prior
from bayes_rcinar.core.future import Future
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.process.simulation import Moments
from bayes_rcinar.data.clock import Clock
from bayes_rcinar.data.index import regular_index
from bayes_rcinar.data.limits import MAX_COUNT, MAX_HORIZON, MAX_LENGTH
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.data.spans import DATED
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model.base import ModelBase, split_given
from bayes_rcinar.model.draws import as_mapping, draws_in
from bayes_rcinar.model.sampling import fitted, for_sampling, from_draws
from bayes_rcinar.results import trees
from bayes_rcinar.results.estimate import Estimate, reported
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.sampler import Sampler
from bayes_rcinar.results.setting import Setting

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree


def estimated(setting: Setting, method: str, **options: object) -> Estimate:
    """Do as ``model.estimate`` does, with a method that applies."""
    estimator = setting.family.estimators[method]
    if method != "cml" and setting.process.regressors:
        raise DataError(f"The method {method!r} takes no covariates. Use method='cml' or fit.")
    if unknown := options.keys() - list(inspect.signature(estimator).parameters)[1:]:
        raise DataError(f"The method {method!r} takes no option {min(unknown)}.")
    if method != "cml" and setting.series.has_bounds:
        setting = setting.over(setting.series.without_bounds(f"{method!r} needs known counts"))
    estimate = estimator(setting, **options)
    if not estimate.converged:
        warn(estimate.notes[0], depth=2)
    return estimate


class Model[P: Process](ModelBase[P]):
    """A model of a count series. It holds no data, and never changes."""

    def fit(
        self,
        y: Counts,
        priors: Priors = None,
        *,
        draws: int | None = None,
        tune: int = Sampler.tune,
        chains: int = Sampler.chains,
        cores: int | None = None,
        target_accept: float | None = None,
        nuts_sampler: str = Sampler.nuts_sampler,
        random_seed: Seed = None,
        progressbar: bool = True,
        log_likelihood: bool | None = None,
        **given: Unpack[Given],
    ) -> Fit:
        """Sample the posterior with NUTS.

        Parameters
        ----------
        y : list, array or pandas.Series
            The counts. A Series keeps its index.
        priors : dict, optional
            Maps a parameter's name to a PreliZ distribution, or to a number that fixes it.
            For a parameter of each lag, one for all or a list.
        draws : int, optional
            The draws that each chain keeps. By default 1000, or 500 for `AdaptiveINAR`, and chains
            that have not converged are then lengthened, or run again with more care.
        tune : int, default 300
            The draws that each chain first spends on tuning.
        chains : int, default 4
        cores : int, optional
            How many chains run at once. It does not change the draws.
        target_accept : float, optional
            By default 0.9; 0.8 with a latent path, and 0.7 for a posterior close to normal.
            Raise it if draws diverge.
        nuts_sampler : {"nutpie", "pymc"}
        random_seed : int or numpy.random.Generator, optional
        progressbar : bool, default True
        log_likelihood : bool, optional
            Whether to store the pointwise log-likelihood, for ``az.loo``. By default it is
            stored up to 20 million numbers (counts times draws), but not for a latent path.
        exog : DataFrame, Series or array, optional
            Covariates on log ``lam``, with a row for each count. Their coefficients are ``beta``.
        exposure : Series or array, optional
            A factor on ``lam``, such as the population or the days in a month. Where it is 0,
            there are no new arrivals.
        exog_phi : DataFrame, Series or array, optional
            Covariates on logit ``phi``, for a first-order `INAR` or `RCINAR`: ``gamma``.
        bounds : DataFrame or dict, optional
            The ``lower`` and ``upper`` bounds of missing counts by time, both included, or one pair
            for all as in ``{"lower": 1, "upper": 4}``. By default those in ``y.attrs["bounds"]``.
        environment : list of int, "kmeans" or "jumps", optional
            For a model with states: the state of each count, or a rule that chooses it. By
            default the states are hidden, and summed out.
        missing : {"exact", "drop"}
            First-order models sum a gap out exactly, or drop the terms that touch it, as other
            models do. The default is to sum, but `fit` drops, with a note, where that is slow.

        Returns
        -------
        Fit

        Warns
        -----
        ConvergenceWarning
            If R-hat is above 1.01, an effective sample size is below 400 or a draw diverged.
        """
        return fitted(
            self._setting(y, given, terms=2, values=priors),
            priors,
            random_seed=random_seed,
            log_likelihood=log_likelihood,
            may_drop="missing" not in given,
            draws=draws,
            tune=tune,
            chains=chains,
            cores=cores,
            target_accept=target_accept,
            nuts_sampler=nuts_sampler,
            progressbar=progressbar,
        )

    def build(self, y: Counts, priors: Priors = None, **given: Unpack[Given]) -> "pm.Model":
        """Return the posterior that `fit` samples as a PyMC model, to inspect or extend.

        Parameters
        ----------
        y : list, array or pandas.Series
        priors, exog, exposure, exog_phi, bounds, environment, missing : optional
            As for `fit`.

        Returns
        -------
        pymc.Model
            It has a variable for each parameter that is not fixed, and the observed ``y``,
            whose predictive draws are whole series.
        """
        setting = for_sampling(self._setting(y, given, values=priors))
        prior = joint_prior(setting, priors)
        from bayes_rcinar.bayes.build import build  # noqa: PLC0415 (imports PyMC)

        return build(setting, prior)

    def sample_prior_predictive(
        self,
        y: Counts,
        priors: Priors = None,
        *,
        draws: int = 500,
        random_seed: Seed = None,
        **given: Unpack[Given],
    ) -> "DataTree":
        """Draw parameters from the prior and a whole series from each, before any fit.

        Parameters
        ----------
        y : list, array or pandas.Series
            Gives the first counts, the length, and the scale of the default priors.
        priors, exog, exposure, exog_phi, bounds, environment, missing : optional
            As for `fit`.
        draws : int, default 500
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        xarray.DataTree
            With the groups ``prior``, ``prior_predictive`` and ``observed_data``.
        """
        setting = for_sampling(self._setting(y, given, values=priors))
        prior, rng = joint_prior(setting, priors), generator(random_seed)
        tree = trees.tree(setting, prior)
        return trees.add_prior(tree, setting, prior, whole(draws, "draws"), rng)

    def estimate(self, y: Counts, method: str = "cml", **options: Any) -> Estimate:
        """Estimate the parameters by a classical method.

        Parameters
        ----------
        y : list, array or pandas.Series
        method : str, default "cml"
            One of `methods`: conditional maximum likelihood (``cml``), least squares (``cls``,
            ``wcls``), quasi-likelihood (``mqe``), Yule-Walker (``yw``) or empirical likelihood
            (``el``, ``ael``, ``eel``, ``mel``); for long memory, ``semiparametric``.
        exog, exposure, exog_phi, bounds, environment, missing : optional
            As for `fit`.
        **options
            For empirical likelihood: ``calibration``, ``"chi2"`` or ``"bootstrap"``, and the
            bootstrap's ``replicates`` (999) and ``random_seed`` (0).

        Returns
        -------
        Estimate

        Warns
        -----
        ConvergenceWarning
            If the search for the estimate did not converge.
        """
        if not isinstance(method, str) or method not in self.methods:
            raise DataError(
                f"The method {method!r} does not apply to {self!r}. "
                f"Choose from: {', '.join(self.methods) or 'none; use fit'}."
            )
        setting = self._setting(y, split_given(options), terms=2)
        return estimated(setting, method, **options)

    def fix(self, y: Counts, params: Params, **given: Unpack[Given]) -> Estimate | Fit:
        """Take the parameters as given, to forecast or score with them.

        Parameters
        ----------
        y : list, array or pandas.Series
        params : dict, xarray.Dataset or xarray.DataTree
            A value for each of `param_names`. Any may be 10 or more posterior draws, along a first
            axis or along ``chain`` and ``draw``. ArviZ's ``idata`` or its ``posterior`` will do.
        exog, exposure, exog_phi, bounds, environment, missing : optional
            As for `fit`.

        Returns
        -------
        Estimate or Fit
            An estimate, whose standard errors are NaN; or, from draws, a fit without priors.
        """
        params = as_mapping(params)  # type: ignore[assignment]
        setting = self._setting(y, given, values=params)
        if (draws := draws_in(params, setting.process.space)) is None:
            return self._estimate_classes[0](setting, setting.checked(params), "fixed")
        if setting.process.latent_size(setting.series):
            raise DataError(
                "This model's draws need their latent paths. Give each parameter one value."
            )
        chains = np.array([[setting.checked(draw) for draw in chain] for chain in draws])
        return from_draws(setting, chains, "These draws were given, and not sampled here.")

    def loglik(
        self, y: Counts, params: Params, pointwise: bool = False, **given: Unpack[Given]
    ) -> float | pd.Series:
        """Return the log-likelihood, conditional on the first max(lags) counts.

        Parameters
        ----------
        y : list, array or pandas.Series
        params : dict
            A value for each of `param_names`.
        pointwise : bool, default False
            Whether to return the term of each later count, and not their sum.
        exog, exposure, exog_phi, bounds, environment, missing : optional
            As for `fit`.

        Returns
        -------
        float or pandas.Series
        """
        setting = self._setting(y, given, values=params)
        values = setting.checked(params, edge=True)
        terms, error = setting.process.loglik(values, setting.series)
        return reported(terms, error, setting.index if pointwise else None)

    def simulate(
        self,
        n: int | pd.Index,
        params: Params,
        random_seed: Seed = None,
        *,
        latent: bool = False,
        **given: Unpack[Given],
    ) -> pd.Series | pd.DataFrame:
        """Simulate a series that starts in the stationary regime.

        Parameters
        ----------
        n : int or pandas.DatetimeIndex
            How many counts, or their dates, which a model with holidays needs.
        params : dict
            A value for each of `param_names`.
        random_seed : int or numpy.random.Generator, optional
        latent : bool, default False
            Whether to return each step's coefficients and state beside the counts.
        exog, exposure, exog_phi, environment : optional
            As for `fit`, with n rows. An environment must be a list of states.

        Returns
        -------
        pandas.Series
            Or, with ``latent``, a DataFrame whose first column is ``count``.
        """
        dated = isinstance(n, DATED)
        index = regular_index(n) if dated else pd.RangeIndex(whole(n, "n", most=MAX_LENGTH))
        process = self._process_for(pd.Series(0, index), given, params)
        process.check_size(len(index))
        design = process.regressors.design(given, index, index, 0, Clock.of(index))
        environment = given.get("environment")
        process.regressors.check(design, index)
        states = None if environment is None else process.given_states(environment, index)
        values = process.checked(params)
        mean = process.largest_mean(values) * process.effects(values[None], design).rates().max()
        if not mean <= MAX_COUNT:
            raise DataError(f"A mean of {mean:.3g} is above the limit on counts, {MAX_COUNT:,}.")
        frame = process.simulate(values, Future(design, states), generator(random_seed))
        frame = frame.set_axis(index)
        return frame if latent else frame["count"]

    def moments(self, params: Params, max_lag: int = 24) -> Moments:
        """Return the stationary mean, variance and autocorrelations.

        Parameters
        ----------
        params : dict
            A value for each of `param_names`.
        max_lag : int, default 24
            The last lag of the autocorrelations.

        Returns
        -------
        Moments
            A named tuple of ``mean``, ``variance`` and ``autocorrelations``.
        """
        if self.season or self.holidays:
            raise DataError("A seasonal model is not stationary, so it has no such moments.")
        process = self._process.for_values(params)
        return process.moments(process.checked(params), whole(max_lag, "max_lag", most=MAX_HORIZON))


type AnyModel = Model[Any]


def check_model(model: object, call: str, names: Sequence[str] = ()) -> None:
    """Refuse what is neither a model nor one of some names that a call also takes."""
    if not (isinstance(model, Model) or (isinstance(model, str) and model in names)):
        others = "".join(f" or {name!r}," for name in names)
        raise DataError(f"{call} needs a model, such as br.INAR(),{others} not {model!r:.60}.")
