"""The laws of the innovation. Each is a zero-inflated negative binomial, or a limit of one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rcinar.core.space import Parameter, Params

LAM = Parameter("lam", upper=math.inf, excluded=(math.inf,), level=True)
_SIZE = Parameter("size", upper=math.inf, excluded=(0.0,))
_ZERO = Parameter("zero", excluded=(1.0,))


@dataclass(frozen=True)
class Innovation:
    """A law of new arrivals with mean ``lam``.

    Attributes
    ----------
    size, zero
        The value at which the law holds each, or None if it is a parameter.
    """

    size: float | None
    zero: float | None

    @property
    def shapes(self) -> tuple[Parameter, ...]:
        """The parameters other than the mean."""
        return tuple(p for p, held in ((_SIZE, self.size), (_ZERO, self.zero)) if held is None)

    @property
    def held(self) -> dict[str, float]:
        """The values that are not parameters."""
        return {name: value for name, value in vars(self).items() if value is not None}

    def cumulants(self, params: Params) -> tuple[Any, Any, Any, Any]:
        """Return the first four cumulants."""
        named = {**self.held, **params}
        lam, d, zero = named["lam"], 1 / named["size"], named["zero"]
        # Factorial moments, which for a negative binomial are plain products.
        f2 = lam**2 * (1 + d) / (1 - zero)
        f3 = f2 * lam * (1 + 2 * d) / (1 - zero)
        f4 = f3 * lam * (1 + 3 * d) / (1 - zero)
        return cumulants_from_factorial(lam, f2, f3, f4)

    def match(self, lam: Any, variance: Any, share: float = 0.5) -> dict[str, Any]:
        """Return the shapes that give a variance, admissible or not.

        Two moments cannot tell ``size`` from ``zero``. If both are parameters, structural
        zeros explain the given share of the variance beyond a Poisson's.
        """
        excess = (variance - lam) / np.square(lam)
        if self.zero is not None:
            return {} if self.size is not None else {"size": 1 / excess}
        odds = excess * (share if self.size is None else 1.0)
        zero = {"zero": odds / (1 + odds)}
        return zero if self.size is not None else {"size": (1 + odds) / (excess - odds), **zero}


def cumulants_from_factorial(f1: Any, f2: Any, f3: Any, f4: Any) -> tuple[Any, Any, Any, Any]:
    """Convert the first four factorial moments to cumulants."""
    c2 = f2 - f1**2
    c3 = f3 - 3 * f2 * f1 + 2 * f1**3
    c4 = f4 - 4 * f3 * f1 - 3 * f2**2 + 12 * f2 * f1**2 - 6 * f1**4
    return f1, c2 + f1, c3 + 3 * c2 + f1, c4 + 6 * c3 + 7 * c2 + f1


INNOVATIONS = {
    "poisson": Innovation(size=math.inf, zero=0.0),
    "geometric": Innovation(size=1.0, zero=0.0),
    "negbin": Innovation(size=None, zero=0.0),
    "zip": Innovation(size=math.inf, zero=None),
    "zinb": Innovation(size=None, zero=None),
}
