"""Free coordinates for a parameter space, shared by the optimiser and the sampler."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, floats
from bayes_rcinar.core import transform_kernels as kernels
from bayes_rcinar.core.space import Space
from bayes_rcinar.errors import DataError


class Transform:
    """A map from any real coordinates onto the admissible parameters inside a box.

    Parameters
    ----------
    space
        The parameters and their constraints.
    box
        A row (lower, upper) for each entry, if narrower than the space's own. Equal bounds
        fix the entry, which then has no coordinate.
    """

    def __init__(self, space: Space, box: Floats | None = None) -> None:
        self.space = space
        self.box = floats(space.box if box is None else box)
        self.varies = self.box[:, 0] < self.box[:, 1]
        self.free = self.varies & ~space.derived
        self.bounded = np.isfinite(self.box[:, 1] - self.box[:, 0])
        self._fixed = np.nan_to_num(self.box[:, 0], neginf=0.0)
        if box is not None:
            self._check_room()

    @cached_property
    def plan(self) -> Ints:
        """How to place every free entry."""
        return self.partial_plan(self.space.slices, ())

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        return self.plan, self.space.terms, self.box

    def partial_plan(self, names: Collection[str], given: Collection[str]) -> Ints:
        """Plan to place some parameters when some others are given."""
        space, rows, remainders = self.space, [], []
        anchors = {j: pmf.anchor for pmf in space.pmfs for j in (*pmf.entries, pmf.mean)}
        for parameter in space.placing:
            for j in range(len(space))[space.slices[parameter.name]]:
                mode = kernels.FREE if parameter.name in names else kernels.LATER
                if parameter.name in given or not self.varies[j]:
                    mode = kernels.GIVEN
                unit = kernels.WIDTH if self.bounded[j] else kernels.ONE
                if mode == kernels.FREE and j in anchors:
                    rows.append(
                        (j, kernels.MEAN if parameter.mean_of else kernels.SHARE, anchors[j])
                    )
                elif mode == kernels.FREE and space.remainders[j]:
                    # The rows' constraints come last, and their remainders after all else.
                    row = len(space.constraints) - space.remainders[j:].sum()
                    remainders.append((j, kernels.SLACK, row))
                else:
                    rows.append((j, mode, 0 if parameter.level else unit))
        return np.array(rows + remainders, np.int64)

    def padded(self, coordinates: Floats) -> Floats:
        """Put the fixed values between the coordinates."""
        x = self._fixed.copy()
        x[self.free] = coordinates
        return x

    def place(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the values followed by the log-Jacobian, and their derivatives."""
        out, jacobian = kernels.place(self.padded(coordinates), *self._arrays, 0.0)
        return out, jacobian[:, self.free]

    def values(self, coordinates: Floats) -> Floats:
        """Return the parameters at some coordinates."""
        return self.place(coordinates)[0][:-1]

    def values_of_each(self, coordinates: Floats) -> Floats:
        """Return the parameters at each row of coordinates."""
        x = np.tile(self.box[:, 0], (len(coordinates), 1))
        x[:, self.free] = coordinates
        return np.array([kernels.place(row, *self._arrays, 0.0)[0] for row in x])[:, :-1]

    def coordinates(self, values: Floats, limit: float = 7.0) -> Floats:
        """Invert `values`. What lies on or past a bound is moved inside, to the limit."""
        x = np.where(self.varies, values, self.box[:, 0])
        kernels.place(x, *self._arrays, float(limit))
        return x[self.free]

    def _check_room(self) -> None:
        middle = self.values(np.zeros(self.free.sum()))
        for c, constraint in enumerate(self.space.constraints):
            labels = {label for _, *names in constraint.terms for label in names}
            entries = [j for j, label in enumerate(self.space.labels) if label in labels]
            inside = (middle > self.box[:, 0]) & (middle < self.box[:, 1]) | ~self.free
            if not inside[entries].all() or self.space.slacks(middle)[c] < -1e-12:
                raise DataError(f"The priors leave no admissible values: {constraint.rule}.")
        if fault := self.space.fault(middle):
            raise DataError(f"The priors leave no admissible values: {fault}.")
