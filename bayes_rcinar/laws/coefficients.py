"""The laws of a coefficient that is fixed, or drawn afresh at each step."""

from typing import ClassVar

from bayes_rcinar.arrays import Numbers
from bayes_rcinar.laws import layout


class Coefficient:
    """A fixed coefficient under binomial thinning. Subclasses say how they differ.

    Attributes
    ----------
    kind
        The code by which the kernels know the law.
    extra
        The name of its parameter beside ``phi``, if any.
    most
        The largest ``phi``.
    sign
        A survivor's offspring has variance ``phi * (1 + sign * phi)``.
    """

    kind: ClassVar[int] = layout.FIXED
    extra: ClassVar[str | None] = None
    most: ClassVar[float] = 1.0
    sign: ClassVar[int] = -1
    random: ClassVar[bool] = False

    @staticmethod
    def moment(k: int, phi: Numbers, extra: Numbers) -> Numbers:
        """Return the mean of the coefficient's k-th power."""
        return phi**k

    @staticmethod
    def match(mean: Numbers, variance: Numbers) -> tuple[Numbers, Numbers]:
        """Return phi and the extra parameter that give two moments, admissible or not."""
        return mean, None


class NegbinThinned(Coefficient):
    """A fixed coefficient under which each unit leaves a geometric number of offspring."""

    kind = layout.NEGBIN_THINNING
    sign = 1


class Beta(Coefficient):
    """A Beta coefficient of mean phi and concentration kappa."""

    kind = layout.BETA
    extra = "kappa"
    random = True

    @staticmethod
    def moment(k: int, phi: Numbers, extra: Numbers) -> Numbers:
        moment = phi
        for j in range(1, k):
            moment = moment * (phi + j / extra) / (1 + j / extra)
        return moment

    @staticmethod
    def match(mean: Numbers, variance: Numbers) -> tuple[Numbers, Numbers]:
        return mean, mean * (1 - mean) / variance - 1


class Uniform(Coefficient):
    """A coefficient that is uniform on 0 to 2 phi."""

    kind = layout.UNIFORM_COEFFICIENT
    most = 0.5
    random = True

    @staticmethod
    def moment(k: int, phi: Numbers, extra: Numbers) -> Numbers:
        return (2 * phi) ** k / (k + 1)


class Bernoulli(Coefficient):
    """A coefficient that is phi with probability weight, and otherwise 0."""

    kind = layout.BERNOULLI
    extra = "weight"
    random = True

    @staticmethod
    def moment(k: int, phi: Numbers, extra: Numbers) -> Numbers:
        return extra * phi**k

    @staticmethod
    def match(mean: Numbers, variance: Numbers) -> tuple[Numbers, Numbers]:
        square = variance + mean**2
        return square / mean, mean**2 / square


COEFFICIENTS = {"beta": Beta, "uniform": Uniform, "bernoulli": Bernoulli, "fixed": Coefficient}
THINNINGS = {"binomial": Coefficient, "negbin": NegbinThinned}
