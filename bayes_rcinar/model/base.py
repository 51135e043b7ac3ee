"""What every model can do."""

import inspect
import math
import numbers
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import Priors, joint_prior
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.process import Future, Moments, Process
from bayes_rcinar.core.setting import Setting, described, with_states
from bayes_rcinar.core.space import Params
from bayes_rcinar.data.covariates import Columns, Regressors, column_names
from bayes_rcinar.data.limits import MAX_COUNT, MAX_HORIZON, MAX_LAG, MAX_LENGTH, check_cells
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.estimators.cml import cml
from bayes_rcinar.families.switching.known_states import Environment, given_states
from bayes_rcinar.families.switching.process import Switching
from bayes_rcinar.results import trees
from bayes_rcinar.results.advice import Cures
from bayes_rcinar.results.estimate import Estimate, reported
from bayes_rcinar.results.fit import Fit

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree

# The pointwise log-likelihood is stored by default up to this many numbers, 160 MB.
_POINTWISE_CELLS = 20_000_000


class Given(TypedDict, total=False):
    """What may describe a series beside its counts; see `Model.fit`."""

    exog: Columns
    exposure: Columns
    exog_phi: Columns
    environment: Environment
    missing: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Model[P: Process](ABC):
    """A model of a count series. It holds no data, and never changes."""

    season: float | None = None
    harmonics: int = 1

    def __post_init__(self) -> None:
        season: Any = self.season
        if season is not None and not (
            isinstance(season, numbers.Real) and 2 <= float(season) < math.inf
        ):
            raise DataError(f"season must be a number of steps, at least 2, not {season!r}.")
        self._set(
            harmonics=whole(
                self.harmonics, "harmonics", most=min(int(self.season or 2) // 2, MAX_LAG)
            )
        )
        self._check_regressors(self._process.regressors)

    def _check_regressors(self, regressors: Regressors) -> None:
        """Refuse covariates that the model cannot take."""
        if regressors and "lam" not in self._process.space:
            raise DataError(
                f"{type(self).__name__} fixes its marginal law, so it takes no season, exog or "
                "exposure. MSINAR does."
            )
        if regressors.exog_phi and not self._phi_takes_covariates:
            raise DataError("exog_phi applies only to INAR and RCINAR with the one lag 1.")

    @property
    def _phi_takes_covariates(self) -> bool:
        return False

    @property
    def _estimators(self) -> dict[str, Callable[..., Estimate]]:
        """The estimators that apply. Each takes a setting, and its options by keyword."""
        return {"cml": cml}

    def _cures(self) -> Cures:
        """Return what `diagnose` advises: for each fault, a model that is more general."""
        innovation = getattr(self, "innovation", "")
        wider = {"poisson": "negbin", "geometric": "negbin", "zip": "zinb"}.get(innovation)
        zeros = {"poisson": "zip", "geometric": "zinb", "negbin": "zinb"}.get(innovation)

        def season(period: float) -> str:
            if not self.season:
                return f"season={period:g}"
            if period == self.season:
                return f"harmonics={min(self.harmonics + 2, int(period // 2))}"
            return "indicators or waves of that period in exog"

        return Cures(
            {self.season: self.harmonics} if self.season else {},
            narrow=False,
            wider=wider and f"innovation={wider!r}",
            narrower="innovation='negbin'" if innovation == "geometric" else None,
            more_zeros=zeros and f"innovation={zeros!r}",
            trend="a column of time in exog",
            shift="MSINAR, or a column in exog that marks the change",
            season=season,
            lag=lambda _: None,
        )

    @abstractmethod
    def _assemble(self) -> P:
        """Put the process together from its parts."""

    @cached_property
    def _process(self) -> P:
        process: Any = self._assemble()
        regressors = replace(process.regressors, season=self.season, harmonics=self.harmonics)
        return replace(process, regressors=regressors)

    def _set(self, **options: Any) -> None:
        """Store options in their checked form, while a frozen dataclass is being made."""
        self.__dict__.update(options)

    def __repr__(self) -> str:
        options = {f.name: getattr(self, f.name) for f in fields(self) if not f.kw_only}
        if self.season:
            options |= {"season": self.season, "harmonics": self.harmonics}
        if "lags" in options:
            lags = options["lags"]
            options["lags"] = len(lags) if len(lags) == lags[-1] else list(lags)
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in options.items())})"

    @property
    def methods(self) -> tuple[str, ...]:
        """The methods that `estimate` takes for this model."""
        return tuple(m for m in self._estimators if m == "cml" or not self.season)

    @property
    def param_names(self) -> tuple[str, ...]:
        """The keys of ``params`` and of ``priors``."""
        return tuple(self._process.space.slices)

    def _process_for(self, given: Mapping[str, Any]) -> P:
        """Return the process with a coefficient for each of the user's covariates."""
        if unknown := given.keys() - Given.__annotations__.keys():
            raise TypeError(f"Got an unexpected keyword argument {min(unknown)!r}.")
        process: Any = self._process
        names = {what: column_names(given.get(what), what) for what in ("exog", "exog_phi")}
        regressors = replace(
            process.regressors, exposure=given.get("exposure") is not None, **names
        )
        self._check_regressors(regressors)
        if clash := set(regressors.waves) & set(regressors.exog):
            raise DataError(f"The name {min(clash)!r} belongs to the season. Rename that column.")
        return self._process_with(regressors, known=given.get("environment") is not None)

    def _process_with(self, regressors: Regressors, *, known: bool) -> P:
        """Return the process with some covariates, and with its states known or hidden."""
        process: Any = self._process
        if regressors.from_user:
            process = replace(process, regressors=regressors)
        return (
            replace(process, known=True)
            if known and isinstance(self._process, Switching)
            else process
        )

    def _setting(
        self, y: Counts | Setting, given: Mapping[str, Any] | None = None, terms: int = 1
    ) -> Setting:
        """Check a series and what describes it. Fitting takes at least two terms."""
        if not isinstance(y, Setting):
            process = self._process_for(given or {})
            y = Setting(self, process, described(self, process, y, given or {}))
        y.require(terms)
        return y

    def fit(
        self,
        y: Counts,
        priors: Priors = None,
        *,
        draws: int | None = None,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float = 0.9,
        nuts_sampler: str = "nutpie",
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
            The draws that each chain keeps. By default 1000, or 2000 with a latent path. Chains
            that have not converged are then run again, with more draws and more care.
        tune : int, default 1000
            The draws that each chain first spends on tuning.
        chains : int, default 4
        cores : int, optional
            How many chains run at once. It does not change the draws.
        target_accept : float, default 0.9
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
            A positive factor on ``lam``, such as the population or the days in a month.
        exog_phi : DataFrame, Series or array, optional
            Covariates on logit ``phi``, for a first-order `INAR` or `RCINAR`: ``gamma``.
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
        setting = self._setting(y, given, terms=2)
        if slow := "missing" not in given and setting.process.gaps_are_slow(setting.series):
            setting = setting.over(replace(setting.series, drop=True))
        latent = bool(setting.process.latent_size(setting.series))
        if draws is None:
            self._check_default_fit(setting)
        checked = self._sampling(latent, draws, tune, chains, cores, target_accept, nuts_sampler)
        checked |= {
            "seed": int(generator(random_seed).integers(2**31)),
            "progressbar": bool(progressbar),
        }
        steps = checked["draws"] + checked["tune"]
        # The sampler keeps about 25 statistics of each draw, and one chain's paths at a time.
        held = max(
            checked["chains"] * (len(setting.process.space) + 25),
            setting.process.latent_size(setting.series) // 2,
        )
        check_cells(steps * held, f"Chains of {steps:,} steps", "Use fewer draws or chains.")
        if log_likelihood:
            trees.check_cells(setting, checked["draws"] * chains)
        fit = self._sample(setting, priors, **checked)
        if slow:
            fit._notes.append("Summing over these gaps is slow. To do so, pass missing='exact'.")
        small = len(fit._draws) * len(setting.index) <= _POINTWISE_CELLS and not latent
        if small if log_likelihood is None else log_likelihood:
            fit.compute_log_likelihood()
        if not fit.converged:
            warn(fit.notes[0])
        return fit

    def _check_default_fit(self, setting: Setting) -> None:  # noqa: B027 (most models need none)
        """Refuse a fit that would take very long, unless the user has chosen its draws."""

    @staticmethod
    def _sampling(
        latent: bool,
        draws: int | None = None,
        tune: int = 1000,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float = 0.9,
        nuts_sampler: str = "nutpie",
    ) -> dict[str, Any]:
        """Check the sampler's options."""
        return {
            "draws": whole((2000 if latent else 1000) if draws is None else draws, "draws"),
            "retries": 0 if draws is not None else 1 if latent else 2,
            "tune": whole(tune, "tune"),
            "chains": whole(chains, "chains"),
            "cores": whole(min(chains, os.cpu_count() or 1) if cores is None else cores, "cores"),
            "target_accept": probability(target_accept, "target_accept"),
            "sampler": one_of(nuts_sampler, ("nutpie", "pymc"), "nuts_sampler"),
        }

    def _sample(self, setting: Setting, priors: Priors | JointPrior, **options: Any) -> Fit:
        prior = joint_prior(setting, priors)
        from bayes_rcinar.bayes import sampling  # noqa: PLC0415 (imports PyMC)

        fit = sampling.sample(setting, prior, sampling.Options(**options))
        fit._options = options | {"progressbar": False}
        return fit

    def estimate(self, y: Counts, method: str = "cml", **options: Any) -> Estimate:
        """Estimate the parameters by a classical method.

        Parameters
        ----------
        y : list, array or pandas.Series
        method : str, default "cml"
            One of `methods`: conditional maximum likelihood (``cml``), least squares (``cls``,
            ``wcls``), quasi-likelihood (``mqe``), Yule-Walker (``yw``) or empirical likelihood
            (``el``, ``ael``, ``eel``, ``mel``); for long memory, ``semiparametric``.
        exog, exposure, exog_phi, environment, missing : optional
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
        estimator = self._estimators[method]
        given = {name: options.pop(name) for name in Given.__annotations__ if name in options}
        setting = self._setting(y, given, terms=2)
        if method != "cml" and setting.process.regressors:
            raise DataError(f"The method {method!r} takes no covariates. Use method='cml' or fit.")
        if unknown := options.keys() - list(inspect.signature(estimator).parameters)[1:]:
            raise DataError(f"The method {method!r} takes no option {min(unknown)}.")
        estimate = estimator(setting, **options)
        if not estimate.converged:
            warn(estimate.notes[0])
        return estimate

    def fix(self, y: Counts, params: Params, **given: Unpack[Given]) -> Estimate:
        """Take the parameters as given, to forecast or score with them.

        Parameters
        ----------
        y : list, array or pandas.Series
        params : dict
            A value for each of `param_names`.
        exog, exposure, exog_phi, environment, missing : optional
            As for `fit`.

        Returns
        -------
        Estimate
            Its standard errors are NaN.
        """
        setting = self._setting(y, given)
        return Estimate(setting, setting.checked(params), "fixed")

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
        exog, exposure, exog_phi, environment, missing : optional
            As for `fit`.

        Returns
        -------
        float or pandas.Series
        """
        setting = self._setting(y, given)
        values = setting.checked(params, edge=True)
        terms, error = setting.process.loglik(values, setting.series)
        return reported(terms, error, setting.index if pointwise else None)

    def simulate(
        self,
        n: int,
        params: Params,
        random_seed: Seed = None,
        *,
        latent: bool = False,
        **given: Unpack[Given],
    ) -> pd.Series | pd.DataFrame:
        """Simulate a series that starts in the stationary regime.

        Parameters
        ----------
        n : int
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
        process, index = self._process_for(given), pd.RangeIndex(whole(n, "n", most=MAX_LENGTH))
        process.check_size(len(index))
        design, states, moves = process.regressors.design(given, index, index, 0), None, None
        process.regressors.check(design, index)
        if (environment := given.get("environment")) is not None:
            count = with_states(self, process).states
            states, moves = given_states(environment, index, count), np.ones((count, count))
        values = process.checked(params, moves)
        named = process.space.unpack(values)
        mean = (
            np.max(named["lam" if "lam" in named else "mu"])
            * process.effects(values[None], design).rates().max()
        )
        if not mean <= MAX_COUNT:
            raise DataError(f"A mean of {mean:.3g} is above the limit on counts, {MAX_COUNT:,}.")
        frame = process.simulate(values, Future(design, states), generator(random_seed))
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
        if self.season:
            raise DataError("A seasonal model is not stationary, so it has no such moments.")
        return self._process.moments(
            self._process.checked(params), whole(max_lag, "max_lag", most=MAX_HORIZON)
        )

    def build(self, y: Counts, priors: Priors = None, **given: Unpack[Given]) -> "pm.Model":
        """Return the posterior that `fit` samples as a PyMC model, to inspect or extend.

        Parameters
        ----------
        y : list, array or pandas.Series
        priors, exog, exposure, exog_phi, environment, missing : optional
            As for `fit`.

        Returns
        -------
        pymc.Model
            It has a variable for each parameter that is not fixed, and the observed ``y``,
            whose predictive draws are whole series.
        """
        setting = self._setting(y, given)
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
        priors, exog, exposure, exog_phi, environment, missing : optional
            As for `fit`.
        draws : int, default 500
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        xarray.DataTree
            With the groups ``prior``, ``prior_predictive`` and ``observed_data``.
        """
        setting = self._setting(y, given)
        prior, rng = joint_prior(setting, priors), generator(random_seed)
        tree = trees.tree(setting, prior)
        return trees.add_prior(tree, setting, prior, whole(draws, "draws"), rng)
