"""Tensors, such as ``pm.Data``, whose values a likelihood needs while it is being built."""

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph import Variable, ancestors
from pytensor.raise_op import CheckAndRaise

from bayes_rcinar.errors import DataError
from bayes_rcinar.ops.kernel import Tensor


def value_of(tensor: Variable, what: str) -> np.ndarray:
    """Return the value that a tensor of data has now."""
    if any(v.owner and isinstance(v.owner.op, MeasurableOp) for v in ancestors([tensor])):
        raise DataError(f"{what} must be data, but it depends on a random variable.")
    return np.array(tensor.eval(mode="FAST_COMPILE"))


def while_unchanged(guarded: Tensor, tensor: Tensor, value: np.ndarray, what: str) -> Tensor:
    """Make a tensor raise an error once some data no longer have the value that was read."""
    now, then = tensor.ravel(), pt.as_tensor(value.ravel())
    cut, then = now[: value.size], then[: now.shape[0]]
    same = (pt.eq(cut, then) | (pt.isnan(cut) & pt.isnan(then))).all()
    message = f"The data of {what} changed after the model was built. Build it again with them."
    return CheckAndRaise(ValueError, message)(guarded, same & pt.eq(now.shape[0], value.size))
