"""A kernel's arguments as an Op's inputs.

An Op takes only tensors. So the arrays inside named tuples become its inputs, and their numbers
go into two more. Only their layout is a property, so models of one family share compiled code.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pytensor.graph import Variable

from bayes_rcinar.arrays import floats, ints
from bayes_rcinar.laws.layout import Slots


class Nest(NamedTuple):
    """The layout of a named tuple."""

    kind: type
    members: tuple["Layout", ...]


class Number(NamedTuple):
    """The type of a number, and its place among the whole numbers or the real ones."""

    kind: type
    place: int


# An array is given by its place among the inputs.
type Layout = Nest | Number | int


class Flat:
    """Some arguments, taken apart.

    Attributes
    ----------
    inputs
        The arrays and tensors. If there are numbers, the whole and the real ones come last.
    layouts
        Of each argument.
    slots
        Those of any step laws, whose routines must be linked wherever the Op runs.
    """

    def __init__(self, arguments: Sequence[object]) -> None:
        self.inputs: list[np.ndarray | Variable] = []
        self.slots: list[Slots] = []
        self._whole: list[float] = []
        self._real: list[float] = []
        self.layouts = tuple(map(self._layout, arguments))
        if self._whole or self._real:
            self.inputs += [ints(self._whole), floats(self._real)]

    def _layout(self, argument: object) -> Layout:
        if isinstance(argument, np.ndarray | Variable):
            self.inputs.append(argument)
            return len(self.inputs) - 1
        if isinstance(argument, int | float):
            kind = next(kind for kind in (bool, int, float) if isinstance(argument, kind))
            numbers = self._real if kind is float else self._whole
            numbers.append(argument)
            return Number(kind, len(numbers) - 1)
        if not isinstance(argument, tuple):
            raise TypeError(f"A kernel cannot take {type(argument).__name__}.")
        if isinstance(argument, Slots):
            self.slots.append(argument)
        return Nest(type(argument), tuple(map(self._layout, argument)))


def rebuilt(layout: Layout, inputs: Sequence[np.ndarray]) -> object:
    """Put one argument together again."""
    if isinstance(layout, Nest):
        return layout.kind(*(rebuilt(member, inputs) for member in layout.members))
    if isinstance(layout, Number):
        return layout.kind(inputs[-1 if layout.kind is float else -2][layout.place])
    return inputs[layout]


def written(layout: Layout, inputs: Sequence[str], names: dict[str, object]) -> str:
    """Write the source that does so in Numba code, and add the classes that it uses to names."""
    if isinstance(layout, Nest):
        names[layout.kind.__name__] = layout.kind
        members = ", ".join(written(member, inputs, names) for member in layout.members)
        return f"{layout.kind.__name__}({members})"
    if isinstance(layout, Number):
        number = f"{inputs[-1 if layout.kind is float else -2]}[{layout.place}]"
        return f"{number} != 0" if layout.kind is bool else number
    return f"contiguous({inputs[layout]})"
