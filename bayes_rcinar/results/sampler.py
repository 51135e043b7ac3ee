"""The sampler's options, which a fit keeps, and whether its chains can be trusted."""

import os
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.options import one_of, probability, whole
from bayes_rcinar.native.arviz import arviz_stats

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True)
class Sampler:
    """How to sample, with the defaults. See ``model.fit``.

    Attributes
    ----------
    max_depth
        A draw takes at most 2 to this power steps.
    retries
        How often chains that have not converged are run again.
    approximate
        Whether to draw from the shape at the mode in place of NUTS, if that fits well enough.
    """

    draws: int | None = None
    tune: int = 300
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    nuts_sampler: str = "nutpie"
    progressbar: bool = True
    seed: int = 0
    retries: int = 0
    max_depth: int = 10
    approximate: bool = False

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the options."""
        return [field.name for field in fields(cls)]

    def checked(self, usual_draws: int = Process.usual_draws) -> "Sampler":
        """Check the options, and fill in those that depend on others or on the machine."""
        chains = whole(self.chains, "chains")
        cores = min(chains, os.cpu_count() or 1) if self.cores is None else self.cores
        accept = self.target_accept
        return replace(
            self,
            draws=whole(usual_draws if self.draws is None else self.draws, "draws"),
            retries=0 if self.draws is not None else 2,
            tune=whole(self.tune, "tune"),
            chains=chains,
            cores=whole(cores, "cores"),
            target_accept=None if accept is None else probability(accept, "target_accept"),
            nuts_sampler=one_of(self.nuts_sampler, ("nutpie", "pymc"), "nuts_sampler"),
            progressbar=bool(self.progressbar),
        )

    @property
    def kept(self) -> int:
        """The draws that each chain keeps, once checked."""
        return self.draws or 0


def chain_diagnostics(chains: Floats, labels: list[str]) -> pd.DataFrame:
    """Return the effective sample sizes and R-hat of draws shaped (chain, draw, entry)."""
    array_stats = arviz_stats().base.array_stats
    axes = {"chain_axis": 0, "draw_axis": 1}
    count, length, _ = chains.shape
    table = pd.DataFrame(np.nan, labels, ["ess_bulk", "ess_tail", "r_hat"])
    if length < 8:
        return table
    # One chain can still be checked against its own other half.
    parts = chains if count > 1 else chains[:, : length - length % 2].reshape(2, length // 2, -1)
    with np.errstate(divide="ignore", invalid="ignore"):
        table["ess_bulk"] = array_stats.ess(chains, method="bulk", **axes)
        table["ess_tail"] = array_stats.ess(chains, method="tail", prob=(0.05, 0.95), **axes)
        table["r_hat"] = array_stats.rhat(parts, **axes)
    return table


def complaint(diagnostics: pd.DataFrame, divergences: int) -> str | None:
    """Say in one message what is wrong with the chains and what to try, if anything."""
    faults, remedies = [], []
    rhat = diagnostics["r_hat"].fillna(np.inf)
    ess = diagnostics[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
    if rhat.max() > MAX_RHAT:
        faults.append(f"R-hat is {rhat.max():.3f} for {rhat.idxmax()} (above {MAX_RHAT})")
    if ess.min() < MIN_ESS:
        faults.append(
            f"the effective sample size is {ess.min():.0f} for {ess.idxmin()} (below {MIN_ESS})"
        )
    if faults:
        remedies.append("more draws= and tune=")
    if divergences:
        faults.append(f"{divergences} draw{'s' * (divergences > 1)} diverged")
        remedies.append("a higher target_accept=, such as 0.99")
    if not faults:
        return None
    return (
        f"The chains may not have converged: {'; '.join(faults)}. Try {' and '.join(remedies)}. "
        "If that does not help, the data cannot pin down every parameter: use a simpler model "
        "or firmer priors=."
    )
