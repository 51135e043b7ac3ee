"""The step laws as PyMC distributions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.raise_op import CheckAndRaise

from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.data.series import as_column, whole_counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws import layout
from bayes_rcinar.ops.kernel import Tensor
from bayes_rcinar.ops.step import StepRV

_THINNINGS = {"binomial": layout.FIXED, "negbin": layout.NEGBIN_THINNING}
_COEFFICIENTS = {
    "beta": layout.BETA,
    "uniform": layout.UNIFORM_COEFFICIENT,
    "bernoulli": layout.BERNOULLI,
    "fixed": layout.FIXED,
}


def _unmasked(value: Any) -> np.ndarray:
    """Return an array with NaN for whatever is masked, even in a list of masked rows."""
    array = np.ma.asarray(value)
    return (
        np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else np.asarray(array)
    )


def _counts(value: Any) -> Tensor:
    if not isinstance(value, Variable):
        array = _unmasked(value)
        counts = whole_counts(as_column(array.ravel()))
        if counts.min() < 0:
            raise DataError(
                f"The count at position {counts.argmin()} is missing. Leave its steps out."
            )
        return pt.as_tensor(counts.reshape(array.shape))
    tensor: Tensor = pt.as_tensor(value)
    if tensor.dtype.startswith("float"):
        check = CheckAndRaise(ValueError, "The previous counts must be whole numbers.")
        tensor = check(tensor, pt.eq(tensor, pt.floor(tensor)).all())
    return tensor.astype("int64")


def _real(value: Any) -> Tensor:
    if np.ma.is_masked(value):
        raise DataError("A parameter has masked entries. Fill them, or leave their steps out.")
    if isinstance(value, Variable | list | tuple):
        return pt.as_tensor(value, dtype=None if isinstance(value, Variable) else "float64")
    return pt.as_tensor(np.asarray(value, float))


class _Thinned(pm.Discrete):
    """Builds the arrays that the kernels read from a user's tensors."""

    def __new__(cls, name: str, *args: Any, observed: Any = None, **kwargs: Any) -> Any:
        if observed is not None and not isinstance(observed, Variable):
            # PyMC would round fractions down without a word.
            observed = _counts(observed).data
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def _assemble(
        cls,
        previous: Any,
        lags: int | None,
        form: Sequence[int],
        per_lag: dict[str, Any],
        per_step: tuple[Any, Any, Any],
        options: dict[str, Any],
    ) -> Tensor:
        if options.get("size") is not None and _real(options["size"]).type.ndim == 0:
            raise DataError(
                "PyMC reads size= as a shape. Pass the negative binomial's size as alpha=, "
                "or a shape as shape=."
            )
        p = len(form) - 1
        x = _counts(previous)[..., None] if lags is None else _counts(previous)
        if x.ndim == 0 or x.type.shape[-1] not in (p, None):
            raise DataError(f"The last axis of previous must have one count for each of {p} lags.")
        columns = []
        for name, neutral in layout.PER_LAG.items():
            value = _real(neutral if per_lag.get(name) is None else per_lag[name])
            if lags is None or value.ndim == 0:
                entries = [value] * p
            else:
                value = pt.specify_shape(value, (*[None] * (value.ndim - 1), p))
                entries = [value[..., i] for i in range(p)]
            owner = {"kappa": layout.BETA, "weight": layout.BERNOULLI}.get(name)
            for entry, kind in zip(entries, form[:p], strict=True):
                columns.append(entry if owner in (None, kind) else _real(neutral))
        for value, neutral in zip(per_step, layout.PER_STEP.values(), strict=True):
            columns.append(_real(neutral if value is None else value))
        theta = pt.stack(pt.broadcast_arrays(*(c.astype("float64") for c in columns)), axis=-1)
        x = pt.specify_shape(x, (*[None] * (x.ndim - 1), p))
        return super().dist([x, theta, np.array(form, np.int64)], **options)


def _lag_count(lags: int | None) -> int:
    return 1 if lags is None else whole(lags, "lags")


class INAR(_Thinned):
    r"""A count that is the survivors of earlier counts plus an innovation.

    .. math:: X = \sum_i \phi_i \circ x_i + \varepsilon

    Use it as any PyMC distribution, with ``observed=``, ``dims=`` or ``shape=``. All
    parameters may be tensors, and broadcast against each other.

    Parameters
    ----------
    previous : tensor_like of int
        The earlier count that each count depends on.
    phi : tensor_like
        The survival probability.
    lam : tensor_like
        The innovation's mean, zero inflation included.
    alpha : tensor_like, optional
        The size of a negative binomial innovation, under PyMC's name for it. Without it the
        innovation is Poisson; 1 makes it geometric.
    zero : tensor_like, optional
        The probability that the innovation is a structural zero.
    thinning : {"binomial", "negbin"}
    lags : int, optional
        The number of lags. If given, the last axis of ``previous`` and of each parameter
        of a lag runs over them.

    Examples
    --------
    >>> import pymc as pm
    >>> import bayes_rcinar as br
    >>> y = br.datasets.load("polio").to_numpy()
    >>> with pm.Model():
    ...     phi = pm.Beta("phi", 1, 1)
    ...     lam = pm.Exponential("lam", 0.5)
    ...     cases = br.distributions.INAR("cases", y[:-1], phi, lam, observed=y[1:])
    """

    rv_op = StepRV()

    @classmethod
    def dist(
        cls,
        previous: Any,
        phi: Any,
        lam: Any,
        *,
        alpha: Any = None,
        zero: Any = None,
        thinning: str = "binomial",
        lags: int | None = None,
        **kwargs: Any,
    ) -> Tensor:
        """Create the distribution outside a model."""
        form = [_THINNINGS[one_of(thinning, _THINNINGS, "thinning")]] * _lag_count(lags) + [0]
        return cls._assemble(previous, lags, form, {"phi": phi}, (lam, alpha, zero), kwargs)


class RCINAR(_Thinned):
    """`INAR` with coefficients that are drawn afresh for each count, and integrated out.

    Parameters
    ----------
    previous, phi, lam, alpha, zero, lags
        As for `INAR`.
    coefficient : {"beta", "uniform", "bernoulli", "fixed"} or list of them
        The law of every lag's coefficient, or of each.
    kappa : tensor_like, optional
        The concentration of a Beta coefficient.
    weight : tensor_like, optional
        The probability that a Bernoulli coefficient is ``phi`` and not 0. In a mixed list,
        the entries of ``kappa`` and ``weight`` at other lags have no effect.
    """

    rv_op = StepRV()

    @classmethod
    def dist(
        cls,
        previous: Any,
        phi: Any,
        lam: Any,
        *,
        coefficient: str | Sequence[str] = "beta",
        kappa: Any = None,
        weight: Any = None,
        alpha: Any = None,
        zero: Any = None,
        lags: int | None = None,
        **kwargs: Any,
    ) -> Tensor:
        """Create the distribution outside a model."""
        p = _lag_count(lags)
        names = [coefficient] * p if isinstance(coefficient, str) else list(coefficient)
        if len(names) != p:
            raise DataError(f"coefficient lists {len(names)} laws, but lags is {p}.")
        form = [_COEFFICIENTS[one_of(name, _COEFFICIENTS, "coefficient")] for name in names] + [0]
        for law, name, value in (("beta", "kappa", kappa), ("bernoulli", "weight", weight)):
            if (law in names) != (value is not None):
                raise DataError(f"Pass {name}= if, and only if, a coefficient is {law!r}.")
        per_lag = {"phi": phi, "kappa": kappa, "weight": weight}
        return cls._assemble(previous, lags, form, per_lag, (lam, alpha, zero), kwargs)


class DDRCINAR(_Thinned):
    """A count that is the survivors of at most one earlier count, plus an innovation.

    Parameters
    ----------
    previous, phi, lam, alpha, zero, lags
        As for `INAR`.
    weight : tensor_like
        The probability that each lag is the one that acts. They sum to at most 1.
    """

    rv_op = StepRV()

    @classmethod
    def dist(
        cls,
        previous: Any,
        phi: Any,
        lam: Any,
        *,
        weight: Any,
        alpha: Any = None,
        zero: Any = None,
        lags: int | None = None,
        **kwargs: Any,
    ) -> Tensor:
        """Create the distribution outside a model."""
        form = [layout.BERNOULLI] * _lag_count(lags) + [1]
        per_lag = {"phi": phi, "weight": weight}
        return cls._assemble(previous, lags, form, per_lag, (lam, alpha, zero), kwargs)
