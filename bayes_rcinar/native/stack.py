"""Scratch space for a function that is called too often to allocate."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def on_stack(_: object, size: Any) -> Any:
    """Return a pointer to a constant number of floats, which last until the caller returns."""

    def generate(context: Any, builder: Any, *_: object) -> object:
        element = context.get_data_type(types.float64)
        return cgutils.alloca_once(builder, element, size.literal_value)

    return types.CPointer(types.float64)(size), generate
