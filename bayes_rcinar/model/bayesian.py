"""A model's Bayesian methods."""

from typing import TYPE_CHECKING, Unpack

from bayes_rcinar.bayes.priors import Priors, joint_prior
from bayes_rcinar.core.prepared import Given
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts
from bayes_rcinar.model.base import ModelBase
from bayes_rcinar.model.sampling import fitted, for_sampling
from bayes_rcinar.results import trees
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.sampler import Sampler

if TYPE_CHECKING:
    import pymc as pm
    from xarray import DataTree


class Bayesian[P: Process](ModelBase[P]):
    """Sampling the posterior and the prior."""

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
            The draws that each chain keeps. By default 1000, and chains that have not converged
            are then lengthened, or run again with more care.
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
        priors, exog, exposure, exog_phi, environment, missing : optional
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
        priors, exog, exposure, exog_phi, environment, missing : optional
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
