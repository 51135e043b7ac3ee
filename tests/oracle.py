"""The models' probabilities, summed literally from their definitions. No code is shared."""

import mpmath as mp
import numpy as np
from scipy import optimize, special, stats


def compoisson_logpmf(k, lam, nu):
    counts = np.arange(max(k[-1] + 1, int(60 * (lam + 2))))

    def logs(log_rate):
        return special.log_softmax(counts * log_rate - nu * special.gammaln(counts + 1))

    high = nu * np.log(lam + 3) + 1
    root = optimize.brentq(
        lambda r: np.exp(logs(r)) @ counts - lam, -50, high, xtol=1e-15, rtol=1e-15
    )
    return logs(root)[k]


def innovation_logpmf(k, name, params):
    if name == "compoisson":
        return compoisson_logpmf(k, params["lam"], params["nu"])
    if name == "genpoisson":
        share = 1 - params["dispersion"] ** -0.5
        first = params["lam"] * (1 - share)
        rate = first + share * k
        return np.log(first) + (k - 1) * np.log(rate) - rate - special.gammaln(k + 1)
    if name == "free":
        pmf = np.asarray(params["pmf"])
        tail = 1e-10 * stats.geom.pmf(k + 1, 1 / (1 + pmf @ np.arange(len(pmf))))
        return np.log((1 - 1e-10) * np.pad(pmf, (0, len(k)))[k] + tail)
    zero = params.get("zero", 0.0)
    mean = params["lam"] / (1 - zero)
    size = 1.0 if name == "geometric" else params.get("size")
    law = stats.poisson(mean) if size is None else stats.nbinom(size, size / (size + mean))
    logp = np.log1p(-zero) + law.logpmf(k)
    return np.where(k == 0, np.logaddexp(logp, np.log(zero)), logp) if zero else logp


def survivor_logpmf(k, x, kind, phi, extra=None):
    with np.errstate(divide="ignore"):
        nothing = np.log(k == 0, dtype=float)
        if x == 0:
            return nothing
        if kind == "negbin":
            return stats.nbinom.logpmf(k, x, 1 / (1 + phi))
        if kind == "beta":
            return stats.betabinom.logpmf(k, x, phi * extra, (1 - phi) * extra)
        if kind == "uniform":
            terms = stats.binom.logpmf(np.arange(1, max(x, k[-1]) + 2), x + 1, 2 * phi)
            return np.logaddexp.accumulate(terms[::-1])[::-1][k] - np.log(2 * phi * (x + 1))
        logp = stats.binom.logpmf(k, x, phi)
        if kind == "bernoulli":
            return np.logaddexp(np.log(extra) + logp, np.log1p(-extra) + nothing)
        return logp


def log_convolve(a, b):
    rest = np.subtract.outer(np.arange(len(a)), np.arange(len(a)))
    return np.logaddexp.reduce(np.where(rest >= 0, a + b[rest], -np.inf), axis=1)


def kinds_of(model):
    lags = len(model.lags)
    if hasattr(model, "thinning"):
        return [{"binomial": "fixed", "negbin": "negbin"}[model.thinning]] * lags
    names = getattr(model, "coefficient", "exclusive")
    return [names] * lags if isinstance(names, str) else list(names)


def step_logpmf(model, params, lagged, top):
    """The log-probabilities of 0 to top, given the count at each lag."""
    k = np.arange(top + 1)
    arrivals = innovation_logpmf(k, model.innovation, params)
    phi, kinds = np.atleast_1d(params["phi"]), kinds_of(model)
    if kinds[0] == "exclusive":
        weight = np.atleast_1d(params["weight"])
        parts = [
            log_convolve(survivor_logpmf(k, x, "fixed", p), arrivals)
            for x, p in zip(lagged, phi, strict=True)
        ]
        shares = np.append(weight, 1 - weight.sum())[:, None]
        return special.logsumexp([*parts, arrivals], b=shares, axis=0)
    extras = {
        "beta": iter(np.atleast_1d(params.get("kappa"))),
        "bernoulli": iter(np.atleast_1d(params.get("weight"))),
    }
    for x, kind, p in zip(lagged, kinds, phi, strict=True):
        extra = next(extras[kind]) if kind in extras else None
        arrivals = log_convolve(survivor_logpmf(k, x, kind, p, extra), arrivals)
    return arrivals


def logliks(model, params, y):
    y = np.asarray(y)
    lags = np.array(model.lags)
    return np.array(
        [step_logpmf(model, params, y[t - lags], y[t])[-1] for t in range(lags[-1], len(y))]
    )


def transition_matrix(model, params, top):
    return np.exp([step_logpmf(model, params, [x], top) for x in range(top + 1)])


def precise_logp(y, x, kind, phi, lam, size=None, kappa=None):
    """A first-order log-probability to 40 digits: every term, each from the one before."""
    with mp.workdps(40):
        phi, lam = mp.mpf(phi), mp.mpf(lam)
        if size is None:
            arrivals = _terms(mp.exp(-lam), lambda k: lam / (k + 1), y)
        else:
            size = mp.mpf(size)
            q = lam / (lam + size)
            arrivals = _terms((1 + lam / size) ** -size, lambda k: q * (size + k) / (k + 1), y)
        if kind == "negbin":
            kept = _terms((1 + phi) ** -x, lambda k: phi / (1 + phi) * (x + k) / (k + 1), y)
        elif kind == "beta":
            a, b = phi * kappa, (1 - phi) * kappa
            first = mp.rf(b, x) / mp.rf(a + b, x)
            kept = _terms(first, lambda k: (x - k) * (a + k) / (k + 1) / (b + x - k - 1), min(x, y))
        elif kind == "uniform":
            kept, tail = [], 0
            for term in reversed(_binomial(x + 1, 2 * phi)[1:]):
                tail += term
                kept.append(tail / (2 * phi * (x + 1)))
            kept.reverse()
        else:
            kept = _binomial(x, phi)
        return float(mp.log(mp.fdot(zip(kept, reversed(arrivals), strict=False))))


def _binomial(n, p):
    odds = p / (1 - p)
    return _terms((1 - p) ** n, lambda k: odds * (n - k) / (k + 1), n)


def _terms(first, ratio, last):
    terms = [first]
    for k in range(last):
        terms.append(terms[-1] * ratio(k))
    return terms


def slope(function, point, step=1e-6):
    """Central differences along each axis."""
    point = np.asarray(point, float)
    steps = np.diag(step * np.maximum(np.abs(point), 1e-2))
    return np.array([(function(point + h) - function(point - h)) / (2 * h.sum()) for h in steps])


def assert_same_law(counts, pmf):
    """A chi-squared test of independent draws, which a true law fails once in 10,000."""
    observed = np.bincount(np.minimum(counts, len(pmf) - 1), minlength=len(pmf))
    expected = len(counts) * np.asarray(pmf)
    big = expected >= 10
    cells = np.append(observed[big], observed[~big].sum())
    means = np.append(expected[big], max(len(counts) - expected[big].sum(), 1.0))
    assert stats.chi2.sf(((cells - means) ** 2 / means).sum(), len(cells) - 1) > 1e-4
