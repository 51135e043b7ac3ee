"""A kernel's arguments as an Op's inputs.

An Op takes only tensors. So the arrays inside named tuples become its inputs, and the rest,
their layout, becomes one of its properties.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from pytensor.graph import Variable

from bayes_rcinar.laws.layout import Slots


class Nest(NamedTuple):
    """The layout of a named tuple."""

    kind: type
    members: tuple["Layout", ...]


# None stands for an array. Slots stay whole, so that unpickling them links their routines.
type Layout = Nest | Slots | int | float | None


def flattened(arguments: Sequence[object]) -> tuple[list[object], tuple[Layout, ...]]:
    """Return the arrays among some arguments, and the layout of each argument."""
    arrays: list[object] = []
    layouts: list[Layout] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray | Variable):
            arrays.append(argument)
            layouts.append(None)
        elif isinstance(argument, Slots | int | float):
            layouts.append(argument)
        elif isinstance(argument, tuple):
            inner, members = flattened(argument)
            arrays += inner
            layouts.append(Nest(type(argument), members))
        else:
            raise TypeError(f"A kernel cannot take {type(argument).__name__}.")
    return arrays, tuple(layouts)


def rebuilt(layout: Layout, arrays: Iterator[np.ndarray]) -> object:
    """Put one argument together again."""
    if isinstance(layout, Nest):
        return layout.kind(*(rebuilt(member, arrays) for member in layout.members))
    return next(arrays) if layout is None else layout


def written(layout: Layout, arrays: Iterator[str], names: dict[str, object]) -> str:
    """Write the source that does so in Numba code, and add the classes that it uses to names."""
    if isinstance(layout, Slots):
        layout = Nest(Slots, tuple(layout))
    if isinstance(layout, Nest):
        names[layout.kind.__name__] = layout.kind
        members = ", ".join(written(member, arrays, names) for member in layout.members)
        return f"{layout.kind.__name__}({members})"
    return next(arrays) if layout is None else repr(layout)
