"""The environment models, summed literally over counts and over every path of states."""

from itertools import product

import numpy as np
from scipy import special, stats

import bayes_rcinar as br
from tests import oracle

TWO = [[0.9, 0.1], [0.25, 0.75]]
THREE = [[0.5, 0.4, 0.1], [0.3, 0.4, 0.3], [0.2, 0.2, 0.6]]
CASES = [
    (br.RrINAR(3), {"phi": 0.15, "mu": [1.0, 2.0, 6.0], "transition": THREE}),
    (br.RrINAR(2, "geometric"), {"phi": 0.3, "mu": [1.0, 2.5], "transition": TWO}),
    (br.GRrINAR(2), {"phi": [0.3, 0.7], "mu": 3.0, "transition": TWO}),
    (br.GRrINAR(3, "geometric"), {"phi": [0.1, 0.4, 0.8], "mu": 2.0, "transition": THREE}),
    (br.RrNGINAR(2), {"phi": 0.25, "mu": [1.0, 2.5], "transition": TWO}),
    (
        br.MSINAR(2, "zinb"),
        {"phi": [0.6, 0.3], "lam": [1, 3], "size": 6, "zero": 0.2, "transition": TWO},
    ),
]


def geometric(k, mean):
    return stats.nbinom.logpmf(k, 1, 1 / (1 + mean))


def marginal_logpmf(model, k, mean):
    poisson = getattr(model, "marginal", None) == "poisson"
    return stats.poisson.logpmf(k, mean) if poisson else geometric(k, mean)


def move_logpmf(model, params, i, j, x, top):
    """The log-probabilities of 0 to top after the count x, on a move from state i to j."""
    k, kind = np.arange(top + 1), "fixed"
    if isinstance(model, br.MSINAR):
        phi = params["phi"][j]
        arrivals = oracle.innovation_logpmf(k, model.innovation, params | {"lam": params["lam"][j]})
    else:
        phi = np.broadcast_to(params["phi"], model.states)[i]
        old, new = np.broadcast_to(params["mu"], model.states)[[i, j]]
        if isinstance(model, br.RrNGINAR):
            kind, share = "negbin", phi * old / (new - phi)
            arrivals = np.logaddexp(
                np.log(share) + geometric(k, phi), np.log1p(-share) + geometric(k, new)
            )
        elif model.marginal == "poisson":
            arrivals = stats.poisson.logpmf(k, new - phi * old)
        else:
            arrivals = np.log1p(-phi * old / new) + geometric(k, new)
            arrivals[0] = np.logaddexp(arrivals[0], np.log(phi * old / new))
    return oracle.log_convolve(oracle.survivor_logpmf(k, x, kind, phi), arrivals)


def stationary(params):
    return np.linalg.matrix_power(np.array(params["transition"]), 500)[0]


def every_path(model, params, y):
    """Return all paths of states, each with its log-probability jointly with the later counts."""
    states = range(model.states)
    with np.errstate(divide="ignore"):
        first, chain = np.log(stationary(params)), np.log(params["transition"])
    if isinstance(model, br.RrINAR | br.RrNGINAR):
        first = special.log_softmax(first + marginal_logpmf(model, y[0], np.array(params["mu"])))
    paths = np.array(list(product(states, repeat=len(y))))
    logp = first[paths[:, 0]]
    for t in range(1, len(y)):
        step = [
            [move_logpmf(model, params, i, j, y[t - 1], y[t])[-1] for j in states] for i in states
        ]
        logp = logp + (chain + step)[paths[:, t - 1], paths[:, t]]
    return paths, logp


def joint_matrix(model, params, top):
    """The transition matrix of (state, count), with the axes (i, x, j, y)."""
    states, counts = range(model.states), range(top + 1)
    moves = [
        [[move_logpmf(model, params, i, j, x, top) for j in states] for x in counts] for i in states
    ]
    return np.exp(moves) * np.array(params["transition"])[:, None, :, None]
