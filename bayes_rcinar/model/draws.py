"""Reading a user's posterior draws."""

from collections.abc import Mapping

import numpy as np

from bayes_rcinar.core.space import Space
from bayes_rcinar.errors import DataError

_DIMS = ("chain", "draw", "sample")


def as_mapping(params: object) -> object:
    """Return an ArviZ tree's posterior with its fixed parameters, or anything else as it is."""
    if not hasattr(params, "children") or "posterior" not in params.children:
        return params
    groups = [params.children[k] for k in ("constant_data", "posterior") if k in params.children]
    return type(groups[-1].to_dataset())({k: v for g in groups for k, v in g.data_vars.items()})


def draws_in(params: object, space: Space) -> list[list[dict[str, object]]] | None:
    """Return the parameters by chain and draw, if some values are draws and not one set."""
    if not isinstance(params, Mapping):
        return None
    drawn, fixed = {}, dict(params)
    for p in (p for p in space.parameters if p.name in params):
        value = params[p.name]
        if hasattr(value, "dims"):
            leading = [dim for dim in _DIMS if dim in value.dims]
            array, depth = value.transpose(*leading, ...).to_numpy(), len(leading)
            if array.ndim - depth > len(p.shape):
                raise DataError(
                    f"{p.name} has the dimensions {value.dims}. Choose one series with sel."
                )
        elif hasattr(value, "keys") and p.named:
            continue
        else:
            array = np.asarray(value, dtype=object)
            # A parameter with one entry may come without its axis.
            single = len(p.labels) == 1 and array.shape[array.ndim - len(p.shape) :] != p.shape
            depth = (
                array.ndim - (0 if single else len(p.shape)) if array.size > len(p.labels) else 0
            )
        fixed[p.name] = array if hasattr(value, "dims") else value
        # A few numbers where one belongs are a mistake, which the usual check explains.
        if depth in (1, 2) and (hasattr(value, "dims") or np.prod(array.shape[:depth]) >= 10):
            drawn[p.name] = array if depth == 2 else array[None]
    if not drawn:
        return None
    if (
        len(shapes := {name: array.shape[:2] for name, array in drawn.items()}) > 1
        and len(set(shapes.values())) > 1
    ):
        raise DataError(f"The parameters must have the same chains and draws, not {shapes}.")
    if hasattr(params, "data_vars"):
        # A posterior may hold any other variables.
        fixed = {name: value for name, value in fixed.items() if name in space}
    chains, draws = next(iter(shapes.values()))
    return [
        [fixed | {k: v[c, d] for k, v in drawn.items()} for d in range(draws)]
        for c in range(chains)
    ]
