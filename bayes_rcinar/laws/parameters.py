"""A named parameter, with its range and its default prior."""

import itertools
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from bayes_rcinar.arrays import Ints
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws.marginal import Marginal, beta, log_normal

type Params = Mapping[str, Any]
type Axes = tuple[tuple[str, tuple[Hashable, ...]], ...]
type Role = Literal["thinning", "mean"]
# One for all entries, or one for each, or a function of the observed counts and an entry's place.
type DefaultPrior = Marginal | tuple[Marginal, ...] | Callable[[Ints, int], Marginal]

_UNIFORM = beta(1, 1)


@dataclass(frozen=True)
class NearTheMean:
    """A wide log-normal prior about the series' mean, whose log is shifted."""

    shift: float = 0.0

    def __call__(self, observed: Ints, entry: int) -> Marginal:
        """Return it."""
        return log_normal(math.log(observed.mean() + 0.1) + self.shift, 1.5)


def dispersion_scale(observed: Ints) -> float:
    """Return a prior's sd for the log of variance over mean, which grows with the counts."""
    return 1 + math.log1p(observed.mean()) / 2


@dataclass(frozen=True)
class Parameter:
    """A named number or array of numbers.

    Attributes
    ----------
    axes
        Each dimension's name and labels; none for a single number.
    lower, upper
        The range, for all entries or for each.
    excluded
        Ends of the range that are not themselves allowed.
    level
        Whether this is an innovation's mean. It is then sampled as the series' mean, which
        the data pin down whatever the coefficients are.
    stochastic
        Whether this is a matrix whose rows sum to 1. Its diagonal is what the rest leave.
    anchor
        If the last axis is a distribution over the counts, a count that is not rare. The others'
        coordinates are their log ratios to it.
    mean_of
        The name of such a distribution, if this parameter is only its mean.
    prior
        The default.
    role
        What shared code knows it as, whatever its name: the coefficients that thin the earlier
        counts, or a mean that sets the size of the counts.
    """

    name: str
    axes: Axes = ()
    lower: float = 0.0
    upper: float | tuple[float, ...] = 1.0
    excluded: tuple[float, ...] = ()
    level: bool = False
    stochastic: bool = False
    anchor: int | None = None
    mean_of: str | None = None
    prior: DefaultPrior = field(default=_UNIFORM, compare=False)
    role: Role | None = field(default=None, compare=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for _, labels in self.axes)

    @property
    def named(self) -> bool:
        """Whether its entries bear the names of covariates."""
        return bool(self.axes) and self.dims[0].endswith("covariate")

    def default_prior(self, observed: Ints, entry: int) -> Marginal | None:
        """Return an entry's prior for some counts. The mean of a distribution has none."""
        if self.mean_of:
            return None
        if isinstance(self.prior, tuple):
            return self.prior[entry]
        return self.prior(observed, entry) if callable(self.prior) else self.prior

    def listed(self, given: Any, what: str) -> object:
        """Put what a user gave by covariate in the entries' order. Anything else stays as it is."""
        if not (self.named and hasattr(given, "keys")):
            return given
        names = list(self.axes[0][1])
        if set(given.keys()) != set(names):
            raise DataError(f"{what} needs the keys {names}, not {list(given.keys())}.")
        return [given[name] for name in names]

    @property
    def dims(self) -> tuple[str, ...]:
        return tuple(dim for dim, _ in self.axes)

    @property
    def labels(self) -> list[str]:
        """Each entry's label, as ArviZ writes it: ``lam``, ``phi[12]``."""
        if not self.axes:
            return [self.name]
        entries = itertools.product(*(labels for _, labels in self.axes))
        return [f"{self.name}[{', '.join(map(str, entry))}]" for entry in entries]


def unbounded(name: str, prior: DefaultPrior, axes: Axes = ()) -> Parameter:
    """Return a parameter that may be any real number."""
    return Parameter(name, axes, -math.inf, math.inf, (-math.inf, math.inf), prior=prior)
