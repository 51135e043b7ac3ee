"""A model's classical methods."""

import inspect
from typing import Any, Unpack

import numpy as np
import pandas as pd

from bayes_rcinar.core.prepared import Given
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model.base import ModelBase, split_given
from bayes_rcinar.model.draws import as_mapping, draws_in
from bayes_rcinar.model.sampling import from_draws
from bayes_rcinar.results.estimate import Estimate, reported
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.setting import Setting


def estimated(setting: Setting, method: str, **options: object) -> Estimate:
    """Do as ``model.estimate`` does, with a method that applies."""
    estimator = setting.family.estimators[method]
    if method != "cml" and setting.process.regressors:
        raise DataError(f"The method {method!r} takes no covariates. Use method='cml' or fit.")
    if unknown := options.keys() - list(inspect.signature(estimator).parameters)[1:]:
        raise DataError(f"The method {method!r} takes no option {min(unknown)}.")
    estimate = estimator(setting, **options)
    if not estimate.converged:
        warn(estimate.notes[0], depth=2)
    return estimate


class Classical[P: Process](ModelBase[P]):
    """Point estimates and the likelihood."""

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
        exog, exposure, exog_phi, environment, missing : optional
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
        exog, exposure, exog_phi, environment, missing : optional
            As for `fit`.

        Returns
        -------
        float or pandas.Series
        """
        setting = self._setting(y, given, values=params)
        values = setting.checked(params, edge=True)
        terms, error = setting.process.loglik(values, setting.series)
        return reported(terms, error, setting.index if pointwise else None)
