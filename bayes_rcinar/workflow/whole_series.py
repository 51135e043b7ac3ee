"""The likelihoods that run through a whole series, as PyMC distributions."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.graph import Variable

from bayes_rcinar.bayes.build import series_law
from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.series import Counts
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive import models as adaptive
from bayes_rcinar.families.switching import models as switching
from bayes_rcinar.model import AnyModel
from bayes_rcinar.model.base import setting_of, split_given
from bayes_rcinar.ops.constants import value_of, while_unchanged
from bayes_rcinar.ops.kernel import Tensor
from bayes_rcinar.ops.variables import Law, defined
from bayes_rcinar.results.setting import Setting


def _values(setting: Setting, given: dict[str, Tensor]) -> Tensor:
    """Join a user's tensors into the vector of values."""
    space, parts = setting.process.space, []
    for name in given:
        one_of(name, space.names, "parameter")
    given = setting.process.omitted | given
    if absent := [name for name in space.names if name not in given]:
        raise DataError(f"Pass {' and '.join(f'{name}=' for name in absent)}.")
    for p in space.parameters:
        value = given[p.mean_of or p.name]
        value = pt.as_tensor(
            value
            if hasattr(value, "owner")
            else pt.stack(value)
            if isinstance(value, list) and any(hasattr(v, "owner") for v in value)
            else np.asarray(value, float)
        )
        if p.mean_of:
            value = (value * pt.arange(value.shape[-1])).sum(axis=-1)
        if value.ndim > len(p.shape):
            raise DataError(
                f"{p.name} needs the shape {p.shape}, but has {value.ndim} axes. Make a variable "
                "for each series, and let exog= or exposure= carry what changes in time."
            )
        parts.append(pt.broadcast_to(value.astype("float64"), p.shape).ravel())
    return pt.concatenate(parts)


class _WholeSeries:
    """Registers the counts after a series' first as one observed variable."""

    _model: ClassVar[type[AnyModel]]
    _options: ClassVar[tuple[str, ...]]

    def __new__(
        cls,
        name: str,
        *,
        observed: Counts | Variable,
        dims: str | Sequence[str] | None = None,
        **given: Tensor,
    ) -> Tensor:
        if "alpha" in given:
            given["size"] = given.pop("alpha")
        options = {
            key: given.pop(key)
            for key in (*cls._options, "innovation", "season", "harmonics", "holidays")
            if key in given
        }
        described: dict[str, Tensor] = {"observed": observed, **split_given(given)}
        tensors = {key: data for key, data in described.items() if isinstance(data, Variable)}
        described |= {key: value_of(tensor, key) for key, tensor in tensors.items()}
        model = cls._model(**cls._inferred(given) | options)
        setting = setting_of(model, described["observed"], split_given(dict(described)))
        law, (lower, upper) = series_law(setting), setting.process.space.box.T

        def logp(counts: Tensor, values: Tensor) -> Tensor:
            sums = [pt.abs(values[row].sum() - 1) < 1e-6 for row in setting.process.space.simplices]
            return check_parameters(
                law.logp(counts, values), values >= lower, values <= upper, *sums, msg="in range"
            )

        values = _values(setting, given)
        for key, tensor in tensors.items():
            values = while_unchanged(values, tensor, described[key], f"{key}= in {name!r}")
        variable = defined(cls.__name__, Law(law.draw, logp, law.typical), values)
        return pm.modelcontext(None).register_rv(variable, name, observed=law.typical, dims=dims)

    @classmethod
    def _inferred(cls, given: dict[str, Tensor]) -> dict[str, Tensor]:
        """Return the options that the parameters imply."""
        laws = {
            ("size", "zero"): "zinb",
            ("size",): "negbin",
            ("zero",): "zip",
            ("dispersion",): "genpoisson",
            ("nu",): "compoisson",
        }
        return {
            "innovation": next(
                (law for names, law in laws.items() if set(names) <= set(given)), "poisson"
            )
        }


class MSINAR(_WholeSeries):
    """A whole series under `bayes_rcinar.MSINAR`, with its hidden states summed out.

    The variable holds the known counts after the first, each given its past. The states are not
    put in order, so give them priors that tell them apart.

    Parameters
    ----------
    name : str
    observed : list, array, pandas.Series or pymc.Data
        One series, with its first count. It may have gaps. To change it, build the model again.
    phi, lam, transition : tensor_like
        By state; and from state to state.
    alpha, zero, dispersion, nu : tensor_like, optional
        As for `INAR`. They choose the innovation.
    beta : tensor_like, optional
        The coefficients of the seasons' waves, of the holidays and of ``exog``.
    states, season, harmonics, holidays, exog, exposure, dims : optional
        By default there are as many states as ``transition`` has rows.
    """

    _model, _options = switching.MSINAR, ("states",)

    @classmethod
    def _inferred(cls, given: dict[str, Tensor]) -> dict[str, object]:
        matrix = given.get("transition", ())
        rows = matrix.type.shape[0] if hasattr(matrix, "owner") else len(matrix)
        rows = int(matrix.shape[0].eval()) if rows is None else rows
        return super()._inferred(given) | {"states": rows or 2}


class AdaptiveINAR(_WholeSeries):
    """A whole series under `bayes_rcinar.AdaptiveINAR`.

    The variable holds the known counts after the first, each given its past.

    Parameters
    ----------
    name : str
    observed : list, array, pandas.Series or pymc.Data
        One series, with its first count. It may have gaps. To change it, build the model again.
    phi, lam, level_gain, ... : tensor_like
        The model's parameters. A state whose parameters are left out is switched off.
    alpha, zero, dispersion, nu, beta : tensor_like, optional
        As for `MSINAR`.
    trend, season, harmonics, holidays, exog, exposure, dims : optional
        By default there is a trend if any of its parameters is given.
    """

    _model, _options = adaptive.AdaptiveINAR, ("trend",)

    @classmethod
    def _inferred(cls, given: dict[str, Tensor]) -> dict[str, object]:
        return super()._inferred(given) | {
            "trend": bool({"trend_gain", "trend_start", "damping"} & set(given))
        }
