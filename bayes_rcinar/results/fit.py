"""A Bayesian fit."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.data.options import Seed, generator, one_of, probability, whole
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.results import trees
from bayes_rcinar.results.base import internal
from bayes_rcinar.results.contrast import Contrast, effects_of
from bayes_rcinar.results.display import at_level
from bayes_rcinar.results.result import Result
from bayes_rcinar.results.sampler import Sampler, chain_diagnostics, complaint
from bayes_rcinar.results.setting import Setting
from bayes_rcinar.results.storage import parts
from bayes_rcinar.results.storage.container import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset, DataTree

_WHICH_KIND = (
    "These replicates are whole series, which suit checks of the level, spread and "
    "autocorrelation: pass kind='series' to say so. For az.loo_r2, az.plot_loo_pit and whatever "
    "else pairs them with the log-likelihood, pass kind='one_step'."
)
_APPROXIMATE = (
    "These few draws come from a normal approximation, which serves the predictions. To read the "
    "parameters, fit this model by itself."
)


class Origin(NamedTuple):
    """Where a fit's draws came from, if it did not sample them, and any doubt about them."""

    note: str
    complaint: str | None = None


class Fit(Result):
    """A posterior, from ``model.fit``."""

    _kind = "fit"
    # The draws by chain, draw and entry.
    _chains: Floats
    # How `model.fit` was called, so that it can be repeated on part of the series.
    _sampler: Sampler
    # Whether to compute the pointwise log-likelihood when `idata` is first read.
    _owes_log_likelihood: bool = False

    def __init__(
        self,
        setting: Setting,
        prior: JointPrior,
        chains: Floats,
        groups: "Mapping[str, Dataset]",
        sampler: Sampler,
        origin: Origin | None = None,
    ) -> None:
        self._origin = origin
        self._chains = chains
        self._prior = prior
        # The tree, once it is made. An updated fit is a shallow copy, and so shares it.
        self._made: list[DataTree] = []
        self._sampler = replace(sampler, progressbar=False)
        self._stats = stats = groups.get("sample_stats")
        self._divergences = 0 if stats is None else int(stats["diverging"].sum())
        fault = origin.complaint if origin else complaint(self._diagnostics, self._divergences)
        fault = _APPROXIMATE if sampler.approximate else fault
        self._converged = fault is None
        notes = [note for note in (fault, origin and origin.note) if note]
        super().__init__(setting, chains.reshape(-1, chains.shape[-1]), "bayes", notes)

    # These two wait until they are read, since a panel makes a fit for each series that it checks.
    @cached_property
    @internal
    def _diagnostics(self) -> pd.DataFrame:
        """Each sampled entry's R-hat and effective sample sizes."""
        varies, labels = self._prior.transform.varies, np.array(self._prior.space.labels)
        return chain_diagnostics(self._chains[..., varies], labels[varies].tolist())

    @property
    def _idata(self) -> "DataTree":
        if not self._made:
            self._made.append(self._tree())
        return self._made[0]

    def _tree(self) -> "DataTree":
        prior, tree = self._prior, trees.tree(self._setting, self._prior)
        tree["posterior"] = trees.parameters(prior, self._chains)
        if self._stats is not None:
            tree["posterior"].attrs.update(self._stats.attrs)
            tree["sample_stats"] = self._stats
            tree["log_prior"] = trees.parameters(prior, prior.log_densities(self._chains))
        return tree

    @property
    def idata(self) -> "DataTree":
        """The draws for ArviZ.

        Its groups are ``posterior``, ``sample_stats``, ``observed_data``, ``constant_data``,
        ``log_prior`` and ``log_likelihood``. The counts that the likelihood covers are ``y``,
        along ``time``.
        """
        if self._owes_log_likelihood and "log_likelihood" not in self._idata:
            self.compute_log_likelihood()
        self._owes_log_likelihood = False
        return self._idata

    @idata.setter
    def idata(self, tree: "DataTree") -> None:
        self._made = [tree]
        self._owes_log_likelihood = False

    def _own_prior(self, purpose: str) -> JointPrior:
        if self._origin:
            raise DataError(
                f"{self._origin.note} So the result has no prior of its own, which {purpose}."
            )
        return self._prior

    @property
    def converged(self) -> bool:
        """Whether R-hat is at most 1.01, the ESS at least 400, and no draw diverged."""
        return self._converged

    @property
    def divergences(self) -> int:
        """The number of divergent draws after tuning."""
        return self._divergences

    @property
    def priors(self) -> dict[str, Any]:
        """The prior of each parameter, in the form that ``priors=`` takes.

        With covariates, the default priors of ``lam`` and ``phi`` hold at the covariates' means,
        and say so. Those of the coefficients are on the columns' own scale.
        """
        return self._own_prior("priors would show").named()

    def _refit(self, part: slice) -> "Fit":
        prior, setting = self._own_prior("a refit needs"), self._setting
        return setting.family.sample(setting.over(setting.series[part]), prior, self._sampler)

    def _effects(self, contrast: Contrast, level: float) -> Floats:
        draws = self._thinned(
            np.clip(trees.USUAL_CELLS // len(self._latest), 100, 1000), self._draws
        )
        values = effects_of(self._process, draws, self._latest, contrast)
        bounds = np.quantile(values, [0.5 - level / 2, 0.5 + level / 2], axis=0)
        return np.vstack([values.mean(axis=0), bounds])

    def _record(self) -> Record:
        settings = {"prior": parts.encode_prior(self._prior), "options": asdict(self._sampler)}
        record = self._started_record(self._chains, **settings, origin=self._origin)
        for node in self.idata.descendants:
            name = node.path[1:]
            record.groups[name] = parts.relabelled(
                node.to_dataset(), self._setting, name, storing=True
            )
        return record

    @classmethod
    def _restored(cls, record: Record, setting: Setting) -> "Fit":
        groups = {
            name: parts.relabelled(group, setting, name, storing=False)
            for name, group in record.groups.items()
            if name not in (parts.OWN, parts.LATEST)
        }
        prior = parts.decode_prior(record.settings["prior"], setting.process.space)
        chains = floats(record.groups[parts.OWN]["draws"].values)
        options = dict(record.settings["options"])
        if "sampler" in options:
            options["nuts_sampler"] = options.pop("sampler")
        origin = Origin(*code) if (code := record.settings.get("origin")) else None
        fit = cls(setting, prior, chains, groups, Sampler(**options), origin)
        if not origin:
            groups.setdefault("log_prior", fit.idata["log_prior"].to_dataset())
        fit.idata = type(fit.idata).from_dict(groups)
        return fit

    def plot_ppc(self, draws: int = 500, random_seed: Seed = 0) -> "Figure":
        """Set the series beside whole series simulated from the posterior.

        The panels are a rootogram, and the dispersion, share of zeros, maximum and
        autocorrelations of the replicates against the observed ones.

        Parameters
        ----------
        draws : int, default 500
        random_seed : int or numpy.random.Generator, default 0

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_replicates([self], np.ones(1), draws, random_seed)

    def _replicates(self, count: int, rng: np.random.Generator) -> Ints:
        return self._process.replicate(self._thinned(count, self._draws), self._setting.series, rng)

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Return each parameter's credible interval.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns ``lower`` and ``upper``, with equal probability beyond each.
        """
        tail = (1 - probability(level, "level")) / 2
        bounds = np.quantile(self._draws, [tail, 1 - tail], axis=0).T
        return at_level(
            pd.DataFrame(bounds, self._process.space.labels, ["lower", "upper"]),
            level,
            self._baselines,
        )

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Return a table with a row for each parameter.

        Parameters
        ----------
        level : float, default 0.95

        Returns
        -------
        pandas.DataFrame
            The columns ``mean``, ``sd``, ``lower``, ``upper``, ``ess_bulk``, ``ess_tail`` and
            ``r_hat``. A fixed parameter has no diagnostics.
        """
        sd = np.where(self._prior.transform.varies, self._draws.std(axis=0), 0.0)
        moments = {"mean": self._draws.mean(axis=0), "sd": sd}
        table = pd.DataFrame(moments, self._process.space.labels)
        return at_level(
            table.join(self.conf_int(level)).join(self._diagnostics), level, self._baselines
        )

    def compute_log_likelihood(self) -> "DataTree":
        """Add the pointwise log-likelihood, which `fit` leaves out of a very large result.

        Returns
        -------
        xarray.DataTree
            `idata`, now with the group ``log_likelihood``.
        """
        trees.check_cells(self._setting, len(self._draws))
        terms = self._process.pointwise(self._draws, self._setting.series)
        self._idata["log_likelihood"] = trees.per_count(self._setting, terms, len(self._chains))
        return self.idata

    def sample_posterior_predictive(
        self, random_seed: Seed = None, *, kind: str | None = None
    ) -> "DataTree":
        """Simulate the counts again from each draw.

        Parameters
        ----------
        random_seed : int or numpy.random.Generator, optional
        kind : {"series", "one_step"}
            A whole series from the first observed counts, to check its level, spread and
            autocorrelation. Or each count given the observed past, as ``log_likelihood`` has it,
            for ArviZ's ``loo_*`` functions. Without it, whole series and a warning.

        Returns
        -------
        xarray.DataTree
            `idata`, now with the group ``posterior_predictive``.
        """
        if kind is None:
            warn(_WHICH_KIND, UserWarning)
        kind = one_of("series" if kind is None else kind, ("series", "one_step"), "kind")
        rng = generator(random_seed)
        drawn = trees.replicates(self._setting, self._chains, rng, one_step=kind == "one_step")
        self.idata["posterior_predictive"] = drawn.assign_attrs(kind=kind)
        return self.idata

    def sample_prior_predictive(self, draws: int = 500, random_seed: Seed = None) -> "DataTree":
        """Draw parameters from the prior, and a whole series from each.

        Parameters
        ----------
        draws : int, default 500
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        xarray.DataTree
            `idata`, now with the groups ``prior`` and ``prior_predictive``.
        """
        rng, prior = generator(random_seed), self._own_prior("these draws need")
        return trees.add_prior(self.idata, self._setting, prior, whole(draws, "draws"), rng)


def plot_replicates(fits: Sequence[Fit], shares: Floats, draws: int, seed: Seed) -> "Figure":
    """Do as `Fit.plot_ppc` does, with a share of the replicates from each fit of one series."""
    from bayes_rcinar.plots.checks import plot_ppc  # noqa: PLC0415 (slow to import)

    first, rng = fits[0], generator(seed)
    y = first._setting.series.to_pandas().to_numpy(float)
    count = min(whole(draws, "draws", least=20), max(trees.USUAL_CELLS // len(y), 20))
    # The heaviest share may use up its fit's draws, and the others keep in proportion to it.
    sizes = np.round(min(count, len(first._draws) / shares[0]) * shares).astype(int).tolist()
    replicates = [fit._replicates(size, rng) for fit, size in zip(fits, sizes, strict=True) if size]
    return plot_ppc(y[first._setting.process.order :], np.vstack(replicates))
