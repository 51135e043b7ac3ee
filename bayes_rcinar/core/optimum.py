"""Finding the top of a smooth function of a transform's coordinates."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logit
from threadpoolctl import ThreadpoolController

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.threads import SharedSetting

type Objective = Callable[[Floats], tuple[float, Floats]]

EDGE = 1e-10
# A climb along round axes ends within about so many sds of its top.
NEAR_ENOUGH = 0.05


# L-BFGS-B wakes BLAS's threads for tiny matrices, which on a busy machine triples the time.
_blas = ThreadpoolController().select(user_api="blas")
one_thread = SharedSetting(lambda: _blas.limit(limits=1))


def transformed(likelihood: Objective, transform: Transform) -> Objective:
    """Return the log-likelihood over the coordinates."""

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        out, jacobian = transform.place(coordinates)
        value, gradient = likelihood(out[:-1])
        return value, gradient @ jacobian[:-1]

    return objective


@dataclass(frozen=True, eq=False)
class Optimum:
    """A maximum inside the unit box, whose point s has the coordinates ``shift + logit(s)``.

    A parameter's bounds are the box's walls, which a search reaches in a few steps. In the
    coordinates themselves they lie infinitely far away.
    """

    objective: Objective
    shift: Floats
    point: Floats
    height: float

    @property
    def coordinates(self) -> Floats:
        return self.shift + logit(self.point)

    def at(self, point: Floats) -> tuple[float, Floats]:
        """Return the objective and its gradient in the box."""
        value, gradient = self.objective(self.shift + logit(point))
        return value, gradient / (point * (1 - point))


def maximise(
    objective: Objective, start: Floats, bounded: np.ndarray, tolerance: float = 1e-10
) -> Optimum:
    """Climb from some coordinates until a step gains less than the tolerance."""
    shift = np.where(bounded, 0.0, start)
    origin = Optimum(objective, shift, np.clip(expit(start - shift), EDGE, 1 - EDGE), -np.inf)
    height, gradient = origin.at(origin.point)
    if not np.isfinite(height):
        return origin
    # L-BFGS-B's first step is as long as the gradient, which should not reach a wall.
    scale = max(1.0, 10 * float(np.abs(gradient).max()))

    def cost(point: Floats) -> tuple[float, Floats]:
        value, gradient = origin.at(point)
        if not (np.isfinite(value) and np.isfinite(gradient).all()):
            return 1e10, np.zeros_like(point)
        return (height - value) / scale, -gradient / scale

    options = {"ftol": tolerance / scale, "gtol": 1e-6 / scale, "maxiter": 1000, "maxcor": 20}
    bounds = [(EDGE, 1 - EDGE)] * len(start)
    with one_thread:
        search = minimize(
            cost, origin.point, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
    return Optimum(objective, shift, search.x, height - search.fun * scale)


def maximise_from(
    objective: Objective, transform: Transform, starts: Iterable[Floats], tolerance: float = 1e-10
) -> Optimum:
    """Climb from several sets of parameters, and return the best maximum."""
    bounded = transform.bounded[transform.free]
    optima = [
        maximise(objective, transform.coordinates(start, 4.0), bounded, tolerance)
        for start in starts
    ]
    best = max(optima, key=lambda optimum: optimum.height)
    # A fresh start forgets the curvature that can stall a search along a ridge.
    for _ in range(10):
        again = maximise(objective, np.clip(best.coordinates, -40, 40), bounded, tolerance)
        if not again.height > best.height + max(1e-7, 100 * tolerance):
            break
        best = again
    return best


def refine(
    objective: Objective, start: Floats, axes: Floats, tolerance: float = NEAR_ENOUGH
) -> Floats:
    """Climb to a maximum nearby, along axes in which the objective is about round."""

    def cost(z: Floats) -> tuple[float, Floats]:
        value, gradient = objective(start + axes @ z)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (-value, -gradient @ axes) if finite else (1e10, np.zeros_like(z))

    with one_thread:
        search = minimize(
            cost, 0 * start, jac=True, method="L-BFGS-B", options={"gtol": tolerance, "ftol": 0}
        )
    return start + axes @ search.x


def curvature(objective: Objective, point: Floats, below: Floats, above: Floats) -> Floats:
    """Return minus the Hessian, from the gradient at given distances below and above."""
    here, rows = 0 * point if below.all() else objective(point)[1], []
    for down, up in zip(np.diag(below), np.diag(above), strict=True):
        lower = objective(point - down)[1] if down.any() else here
        rows.append((lower - objective(point + up)[1]) / (down + up).sum())
    return (np.array(rows) + np.array(rows).T) / 2
