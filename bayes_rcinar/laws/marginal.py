"""The prior of one number, and the PreliZ families that it may come from."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats

# The families whose PyMC density is tested against PreliZ's, with the parameters that PyMC gets.
# The two libraries do not always mean the same by their other parameters.
FAMILIES = {
    "AsymmetricLaplace": ("kappa", "mu", "b"),
    "Beta": ("alpha", "beta"),
    "Cauchy": ("alpha", "beta"),
    "ChiSquared": ("nu",),
    "ExGaussian": ("mu", "sigma", "nu"),
    "Exponential": ("lam",),
    "Gamma": ("alpha", "beta"),
    "Gumbel": ("mu", "beta"),
    "HalfCauchy": ("beta",),
    "HalfNormal": ("sigma",),
    "HalfStudentT": ("nu", "sigma"),
    "InverseGamma": ("alpha", "beta"),
    "Kumaraswamy": ("a", "b"),
    "Laplace": ("mu", "b"),
    "LogNormal": ("mu", "sigma"),
    "Logistic": ("mu", "s"),
    "LogitNormal": ("mu", "sigma"),
    "Moyal": ("mu", "sigma"),
    "Normal": ("mu", "sigma"),
    "Pareto": ("alpha", "m"),
    "Rice": ("nu", "sigma"),
    "SkewNormal": ("mu", "sigma", "alpha"),
    "SkewStudentT": ("mu", "sigma", "a", "b"),
    "StudentT": ("nu", "mu", "sigma"),
    "Triangular": ("lower", "c", "upper"),
    "TruncatedNormal": ("mu", "sigma", "lower", "upper"),
    "Uniform": ("lower", "upper"),
    "VonMises": ("mu", "kappa"),
    "Wald": ("mu", "lam"),
    "Weibull": ("alpha", "beta"),
}
LOG_RATIO = "LogRatio"

# PreliZ takes seconds to import, and compiles each density. The usual priors do without it.
_SCIPY: dict[str, Callable[..., Floats]] = {
    "Beta": lambda x, alpha, beta: scipy.stats.beta.logpdf(x, alpha, beta),
    "Exponential": lambda x, lam: scipy.stats.expon.logpdf(x, scale=1 / lam),
    "Gamma": lambda x, alpha, beta: scipy.stats.gamma.logpdf(x, alpha, scale=1 / beta),
    "HalfNormal": lambda x, sigma: scipy.stats.halfnorm.logpdf(x, scale=sigma),
    "LogNormal": lambda x, mu, sigma: scipy.stats.lognorm.logpdf(x, sigma, scale=np.exp(mu)),
    LOG_RATIO: lambda x, mu, sigma: scipy.stats.norm.logpdf(x, mu, sigma),
    "Normal": lambda x, mu, sigma: scipy.stats.norm.logpdf(x, mu, sigma),
}


@dataclass(frozen=True)
class Marginal:
    """A distribution of one number, by PreliZ's names.

    A mixture has parts, and its parameters are their weights.
    """

    family: str
    params: dict[str, float]
    lower: float
    upper: float
    parts: tuple["Marginal", ...] = field(default=())

    @cached_property
    def preliz(self) -> Any:
        """The PreliZ distribution, before any truncation."""
        import preliz  # noqa: PLC0415 (slow to import)

        if self.parts:
            return preliz.Mixture([p.preliz for p in self.parts], list(self.params.values()))
        return getattr(preliz, self.family)(**self.params)

    @cached_property
    def pymc_params(self) -> dict[str, float]:
        """The arguments that give PyMC this distribution."""
        if self.parts or self.family == LOG_RATIO:
            return self.params
        names = FAMILIES[self.family]
        known = self.params if set(names) == set(self.params) else vars(self.preliz)
        params = {name: float(known[name]) for name in names}
        # PreliZ's b is a scale, and PyMC's a rate.
        return params | {"b": 1 / params["b"]} if self.family == "AsymmetricLaplace" else params

    def logpdf(self, x: Floats) -> Floats:
        """Return the log-density, before any truncation."""
        if self.family in _SCIPY:
            return _SCIPY[self.family](x, **self.pymc_params)
        return np.reshape(self.preliz.logpdf(x.ravel()), x.shape)

    def moments_within(self, lower: float, upper: float) -> tuple[float, float]:
        """Return the mean and standard deviation between two finite bounds."""
        grid = lower + (upper - lower) * (np.arange(2000) + 0.5) / 2000
        density = np.exp(self.logpdf(grid))
        mean = np.average(grid, weights=density)
        return float(mean), float(np.sqrt(np.average((grid - mean) ** 2, weights=density)))

    def shown(self) -> Any:
        """Return the PreliZ distribution that a user would pass."""
        import preliz  # noqa: PLC0415 (slow to import)

        whole = tuple(self.preliz.support) == (self.lower, self.upper)
        return self.preliz if whole else preliz.Truncated(self.preliz, self.lower, self.upper)


def beta(alpha: float, beta: float) -> Marginal:
    """Return a Beta distribution."""
    return Marginal("Beta", {"alpha": float(alpha), "beta": float(beta)}, 0.0, 1.0)


def normal(mu: float, sigma: float) -> Marginal:
    """Return a normal distribution."""
    return Marginal("Normal", {"mu": float(mu), "sigma": float(sigma)}, -math.inf, math.inf)


def log_normal(mu: float, sigma: float, lower: float = 0.0) -> Marginal:
    """Return a log-normal distribution, perhaps cut from below."""
    return Marginal("LogNormal", {"mu": float(mu), "sigma": float(sigma)}, lower, math.inf)


def log_ratio(mu: float, sigma: float) -> Marginal:
    """Return the law of a probability whose log ratio to the one before it is normal."""
    return Marginal(LOG_RATIO, {"mu": float(mu), "sigma": float(sigma)}, 0.0, 1.0)


class SmoothPmf(NamedTuple):
    """The default prior of ``pmf``: neighbouring counts' probabilities have normal log ratios.

    Attributes
    ----------
    means
        Of log(pmf[k] / pmf[k - 1]), from k = 1.
    sigma
    """

    means: tuple[float, ...]
    sigma: float

    def __repr__(self) -> str:
        return f"SmoothPmf(on 0 to {len(self.means)}, sigma={self.sigma:.3g})"


def dirichlet_entry(alpha: float) -> Marginal:
    """Return the law that stands for one entry of a Dirichlet row."""
    return beta(alpha, 1.0)


class AtMeans:
    """A prior of ``lam`` or ``phi`` that holds where the covariates are at their means.

    It has the attributes and methods of its PreliZ distribution, ``dist``.
    """

    def __init__(self, dist: Any) -> None:
        self.dist = dist

    def __getattr__(self, name: str) -> Any:
        if name == "dist" or name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.dist, name)

    def __repr__(self) -> str:
        return f"{self.dist!r} at the covariates' means"
