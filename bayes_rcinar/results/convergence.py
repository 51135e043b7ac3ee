"""Whether Markov chains can be trusted, and what to try if not."""

import numpy as np
import pandas as pd

from bayes_rcinar.arrays import Floats
from bayes_rcinar.native.arviz import arviz_stats

MAX_RHAT = 1.01
MIN_ESS = 400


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
