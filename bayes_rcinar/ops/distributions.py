"""The step laws as PyMC distributions."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable
from pytensor.raise_op import CheckAndRaise

from bayes_rcinar.data.observed import is_seen
from bayes_rcinar.data.options import one_of, whole
from bayes_rcinar.data.series import as_column, whole_counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.laws import layout
from bayes_rcinar.laws.coefficients import COEFFICIENTS, THINNINGS
from bayes_rcinar.laws.innovations import INNOVATIONS
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.step import Step
from bayes_rcinar.ops.kernel import Tensor
from bayes_rcinar.ops.step import StepRV

# The innovations' parameters, by PyMC's names where those differ.
_RENAMED = {"size": "alpha"}
_SHAPES = {_RENAMED.get(p.name, p.name): p.name for law in INNOVATIONS.values() for p in law.shapes}


def _unmasked(value: Tensor) -> np.ndarray:
    """Return an array with NaN for whatever is masked, even in a list of masked rows."""
    array = np.ma.asarray(value)
    return (
        np.ma.filled(array.astype(float), np.nan) if np.ma.is_masked(array) else np.asarray(array)
    )


def _counts(value: Tensor) -> Tensor:
    if not isinstance(value, Variable):
        array = _unmasked(value)
        counts = whole_counts(as_column(array.ravel()))
        if not is_seen(counts).all():
            raise DataError(
                f"The count at position {counts.argmin()} is missing. Leave its steps out."
            )
        return pt.as_tensor(counts.reshape(array.shape))
    tensor: Tensor = pt.as_tensor(value)
    if tensor.dtype.startswith("float"):
        check = CheckAndRaise(ValueError, "The previous counts must be whole numbers.")
        tensor = check(tensor, pt.eq(tensor, pt.floor(tensor)).all())
    return tensor.astype("int64")


def _real(value: Tensor) -> Tensor:
    if np.ma.is_masked(value):
        raise DataError("A parameter has masked entries. Fill them, or leave their steps out.")
    if isinstance(value, Variable | list | tuple):
        return pt.as_tensor(value, dtype=None if isinstance(value, Variable) else "float64")
    return pt.as_tensor(np.asarray(value, float))


class _Thinned(pm.Discrete):
    """Builds the arrays that the kernels read from a user's tensors."""

    rv_op = StepRV()

    def __new__(cls, name: str, *args: Tensor, observed: Tensor = None, **kwargs: Tensor) -> Tensor:
        if observed is not None and not isinstance(observed, Variable):
            # PyMC would round fractions down without a word.
            observed = _counts(observed).data
        return super().__new__(cls, name, *args, observed=observed, **kwargs)

    @classmethod
    def _assemble(
        cls,
        previous: Tensor,
        lags: int | None,
        kinds: Sequence[int],
        per_lag: dict[str, Tensor],
        options: dict[str, Tensor],
        exclusive: bool = False,
    ) -> Tensor:
        if options.get("size") is not None and _real(options["size"]).type.ndim == 0:
            raise DataError(
                "PyMC reads size= as a shape. Pass the negative binomial's size as alpha=, "
                "or a shape as shape=."
            )
        p = len(kinds)
        innovation, shapes = _innovation(options)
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
            for entry, kind in zip(entries, kinds, strict=True):
                columns.append(entry if owner in (None, kind) else _real(neutral))
        columns = pt.broadcast_arrays(*(c.astype("float64") for c in [*columns, *shapes]))
        x = pt.specify_shape(x, (*[None] * (x.ndim - 1), p))
        op = StepRV(Step(tuple(range(1, p + 1)), tuple(kinds), innovation, exclusive))
        # PyMC takes the Op from the class, and this one depends on the law.
        subclass: Tensor = type(cls.__name__, (pm.Discrete,), {})
        subclass.rv_op = op
        return subclass.dist([x, pt.stack(columns, axis=-1)], **options)


def _innovation(options: dict[str, Tensor]) -> tuple[Innovation, list[Tensor]]:
    """Take the innovation's parameters out of the options. Return it, and its entries of theta."""
    name, lam = options.pop("innovation", None), options.pop("lam")
    given = {
        shape: v for key, shape in _SHAPES.items() if (v := options.pop(key, None)) is not None
    }
    values = {key: _real(value) for key, value in given.items()}
    names = INNOVATIONS if name is None else [one_of(name, INNOVATIONS, "innovation")]
    laws = [INNOVATIONS[k] for k in names if {p.name for p in INNOVATIONS[k].shapes} == set(given)]
    if not laws:
        listed = " and ".join(_RENAMED.get(key, key) for key in given) or "only lam"
        raise DataError(
            f"No innovation{'' if name is None else f' called {name!r}'} takes {listed}."
        )
    law = laws[0]
    if (lam is None) != bool(law.mean.mean_of):
        raise DataError("Pass lam=, unless the innovation is a pmf, whose mean it is.")
    entries = {key: [value] for key, value in values.items()} | {
        "lam": [_real(0 if lam is None else lam)]
    }
    if key := law.mean.mean_of:
        pmf = values[key]
        if not pmf.ndim or pmf.type.shape[-1] is None:
            raise DataError(f"The last axis of {key} needs a known length. Use pt.specify_shape.")
        counts = np.arange(pmf.type.shape[-1])
        law, entries[key] = law.for_values({key: counts}), [pmf[..., k] for k in counts]
        # A NaN mean gives a pmf that does not sum to 1 the probability 0.
        summed = pt.abs(pmf.sum(axis=-1) - 1) < 1e-6
        entries["lam"] = [pt.switch(summed, (pmf * counts).sum(axis=-1), np.nan)]
    entries |= {key: [_real(value)] for key, value in law.held.items()}
    return law, [entry for key in dict.fromkeys(law.entries) for entry in entries[key]]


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
    dispersion, nu, pmf : tensor_like, optional
        Each makes the innovation the law that has it: ``genpoisson``, ``compoisson`` or ``free``.
        The last axis of ``pmf`` runs over the counts from 0, and ``lam`` is then left out.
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

    @classmethod
    def dist(
        cls,
        previous: Tensor,
        phi: Tensor,
        lam: Tensor = None,
        *,
        alpha: Tensor = None,
        zero: Tensor = None,
        thinning: str = "binomial",
        lags: int | None = None,
        **kwargs: Tensor,
    ) -> Tensor:
        """Create the distribution outside a model."""
        kinds = [THINNINGS[one_of(thinning, THINNINGS, "thinning")].kind] * _lag_count(lags)
        options = kwargs | {"lam": lam, "alpha": alpha, "zero": zero}
        return cls._assemble(previous, lags, kinds, {"phi": phi}, options)


class RCINAR(_Thinned):
    """`INAR` with coefficients that are drawn afresh for each count, and integrated out.

    Parameters
    ----------
    previous, phi, lam, alpha, zero, dispersion, nu, pmf, lags
        As for `INAR`.
    coefficient : {"beta", "uniform", "bernoulli", "fixed"} or list of them
        The law of every lag's coefficient, or of each.
    kappa : tensor_like, optional
        The concentration of a Beta coefficient.
    weight : tensor_like, optional
        The probability that a Bernoulli coefficient is ``phi`` and not 0. In a mixed list,
        the entries of ``kappa`` and ``weight`` at other lags have no effect.
    """

    @classmethod
    def dist(
        cls,
        previous: Tensor,
        phi: Tensor,
        lam: Tensor = None,
        *,
        coefficient: str | Sequence[str] = "beta",
        kappa: Tensor = None,
        weight: Tensor = None,
        alpha: Tensor = None,
        zero: Tensor = None,
        lags: int | None = None,
        **kwargs: Tensor,
    ) -> Tensor:
        """Create the distribution outside a model."""
        p = _lag_count(lags)
        names = [coefficient] * p if isinstance(coefficient, str) else list(coefficient)
        if len(names) != p:
            raise DataError(f"coefficient lists {len(names)} laws, but lags is {p}.")
        kinds = [COEFFICIENTS[one_of(name, COEFFICIENTS, "coefficient")].kind for name in names]
        for law, name, value in (("beta", "kappa", kappa), ("bernoulli", "weight", weight)):
            if (law in names) != (value is not None):
                raise DataError(f"Pass {name}= if, and only if, a coefficient is {law!r}.")
        per_lag = {"phi": phi, "kappa": kappa, "weight": weight}
        options = kwargs | {"lam": lam, "alpha": alpha, "zero": zero}
        return cls._assemble(previous, lags, kinds, per_lag, options)


class DDRCINAR(_Thinned):
    """A count that is the survivors of at most one earlier count, plus an innovation.

    Parameters
    ----------
    previous, phi, lam, alpha, zero, dispersion, nu, pmf, lags
        As for `INAR`.
    weight : tensor_like
        The probability that each lag is the one that acts. They sum to at most 1.
    """

    @classmethod
    def dist(
        cls,
        previous: Tensor,
        phi: Tensor,
        lam: Tensor = None,
        *,
        weight: Tensor,
        alpha: Tensor = None,
        zero: Tensor = None,
        lags: int | None = None,
        **kwargs: Tensor,
    ) -> Tensor:
        """Create the distribution outside a model."""
        kinds = [layout.BERNOULLI] * _lag_count(lags)
        per_lag = {"phi": phi, "weight": weight}
        options = kwargs | {"lam": lam, "alpha": alpha, "zero": zero}
        return cls._assemble(previous, lags, kinds, per_lag, options, exclusive=True)
