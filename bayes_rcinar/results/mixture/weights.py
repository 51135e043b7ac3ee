"""Weighting fits by how well they predict, one step and several steps ahead."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.results.fit import Fit
from bayes_rcinar.results.sampler import chain_diagnostics

# Each model's weight starts as if it had best predicted this many counts.
_PRIOR_COUNT = 1.0
# The further horizon that the weights serve, and the most counts and draws that score it.
_HORIZON, _LATEST, _DRAWS = 4, 300, 80


class Scores(NamedTuple):
    """A fit's log scores by position, and whether its chains agree on them.

    Attributes
    ----------
    near
        One step ahead, by the posterior without that count's term.
    far
        Several steps ahead, with the same correction for having seen the count.
    logliks
        Each draw's log-likelihood, by chain.
    """

    near: pd.Series
    far: pd.Series
    logliks: Floats = np.empty((1, 0))

    @property
    def r_hat(self) -> float:
        """That of the log-likelihood."""
        return chain_diagnostics(self.logliks[..., None], ["total"])["r_hat"].item()


def scores_of(fit: Fit) -> Scores:
    """Score a fit on its own series."""
    return scores_on(fit._setting.process, fit._setting.series, fit._chains)


def scores_on(process: Process, series: CountSeries, chains: Floats, start: int = 0) -> Scores:
    """Score some chains on the series that they were fitted to, from a position on."""
    times, draws = process.covered(series), np.vstack(list(chains))
    few = draws[np.linspace(0, len(draws) - 1, min(_DRAWS, len(draws))).astype(int)]
    terms = process.pointwise(draws, series)
    # Importance sampling, with the weights cut as by Ionides (2008).
    logs = np.minimum(-terms, logsumexp(-terms, axis=0) - np.log(len(draws)) / 2)
    near = pd.Series(logsumexp(logs, axis=0) - logsumexp(logs + terms, axis=0), times)
    if not np.isfinite(near).all():
        raise ArithmeticError("some counts have no finite score")
    optimism = near + logsumexp(terms, axis=0) - np.log(len(draws))
    later = times[times >= max(start, process.order + _HORIZON)][-_LATEST:]
    # Further ahead, the other series' counts would give this one's away.
    later = later[:0] if process.regressors.rings else later
    ahead = process.log_ahead(few, series, later, _HORIZON) if len(later) else 0
    logliks = terms.sum(axis=1).reshape(len(chains), -1)
    return Scores(near.loc[start:], optimism.loc[later] - ahead, logliks)


def one_step_only(scores: dict[str, Scores]) -> dict[str, Scores]:
    """Drop the far scores, in which the other series' counts would give a series' own away."""
    return {name: each._replace(far=each.near) for name, each in scores.items()}


def stacking_weights(scores: Floats) -> Floats:
    """Return the weights whose mixture scores best, shrunk towards equal ones.

    The log scores have a row for each time. This is the EM algorithm under a Dirichlet prior.
    """
    weights, chances = np.full(scores.shape[1], 1 / scores.shape[1]), softmax(-scores, axis=1)
    for _ in range(2000):
        counts = weights * (1 / (chances @ weights) @ chances) + _PRIOR_COUNT
        weights, earlier = counts / counts.sum(), weights
        if np.abs(weights - earlier).max() < 1e-7:
            break
    return weights


def weigh(scores: dict[str, Scores], floors: dict[str, float]) -> pd.DataFrame:
    """Return each fit's ``weight`` and its mean one-step ``log_score``.

    A fit's floor is set aside for it, and the rest is shared by the mean of the stacking weights
    at both horizons.
    """
    near = pd.DataFrame({name: scores[name].near for name in scores}).dropna()
    far = pd.DataFrame({name: scores[name].far for name in scores}).dropna()
    stacked = np.mean(
        [stacking_weights(np.minimum(t.to_numpy(), 700)) for t in (near, far)], axis=0
    )
    floor = pd.Series({name: floors.get(name, 0.0) for name in scores})
    return pd.DataFrame({"weight": floor + (1 - floor.sum()) * stacked, "log_score": near.mean()})
