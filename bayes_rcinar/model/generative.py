"""What a model implies at given parameters."""

from typing import Unpack

import pandas as pd

from bayes_rcinar.core.future import Future
from bayes_rcinar.core.moments import Moments
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.limits import MAX_COUNT, MAX_HORIZON, MAX_LENGTH
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.parameters import Params
from bayes_rcinar.model.base import ModelBase


class Generative[P: Process](ModelBase[P]):
    """Simulation and stationary moments."""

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
        process = self._process_for(given, params)
        index = pd.RangeIndex(whole(n, "n", most=MAX_LENGTH))
        process.check_size(len(index))
        design = process.regressors.design(given, index, index, 0)
        environment = given.get("environment")
        process.regressors.check(design, index)
        states = None if environment is None else process.given_states(environment, index)
        values = process.checked(params)
        mean = process.largest_mean(values) * process.effects(values[None], design).rates().max()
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
        process = self._process.for_values(params)
        return process.moments(process.checked(params), whole(max_lag, "max_lag", most=MAX_HORIZON))
