"""Which parameters the series share, and the population that the others come from.

All of it is in the free coordinates of a `Transform`. A series' coordinates are the centre, plus
a normal deviation, plus a slope times the deviation of its size. A population is the vector of the
centres, the log standard deviations and the slopes.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats, Ints, Numbers
from bayes_rcinar.core.holidays import holiday_entries
from bayes_rcinar.core.optimum import curvature, maximise_from
from bayes_rcinar.core.prior import JointPrior
from bayes_rcinar.core.prior_kernel import log_prior
from bayes_rcinar.core.process import Process
from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.panel.likelihood import Placer

SHARED, PARTIAL, SEPARATE = KINDS = ("shared", "partial", "separate")

type Kinds = str | Mapping[str, str] | None

# The parameters that grow with a series' size, and the prior sd of their coordinates.
_SIZES, _SIZE_SD = ("lam", "mu"), 3.0
# The parameters that shape any imported cases.
_SHAPES = ("decay", "lag_decay", "strength_season")
# As shares of a coordinate's prior sd: the median of its sd between series, and its slope's sd.
_BETWEEN, _SLOPE = 1 / 3, 0.15


class Population[T](NamedTuple):
    """The parts of a population's vector. The last two cover only the coordinates that vary."""

    centre: T
    log_sd: T
    slope: T


def kinds_of(process: Process, prior: JointPrior, pooling: Kinds) -> tuple[str, ...]:
    """Return how each free coordinate is pooled."""
    space = prior.space
    if isinstance(pooling, str):
        pooling = dict.fromkeys(space.names, pooling)
    if not isinstance(pooling, Mapping | None):
        raise DataError(f"pooling must be a dict by parameter name, not {type(pooling).__name__}.")
    chosen = dict.fromkeys((*process.usually_shared, *_SHAPES), SHARED) | {
        one_of(name, dict.fromkeys([*space.names, *space.labels]), "parameter"): one_of(
            kind, KINDS, "pooling"
        )
        for name, kind in (pooling or {}).items()
    }
    usual, calendar = [PARTIAL] * len(space), process.regressors.calendar
    dated = holiday_entries(space, process.regressors)
    for j, column in zip(dated, calendar.columns if calendar else (), strict=True):
        usual[j] = PARTIAL if column.may_vary else SHARED
    return tuple(
        chosen.get(space.labels[j], chosen.get(space.owners[j].name, usual[j]))
        for j in np.flatnonzero(prior.transform.free)
    )


def _as_normal(prior: JointPrior, start: Floats) -> tuple[Floats, Floats]:
    """Return the mode of a prior in the coordinates, and the sd that its curvature gives."""
    if len(prior.unusual):
        raise DataError(
            f"In a panel, the prior of {prior.space.labels[prior.unusual[0]]} must be a Normal, "
            "HalfNormal, LogNormal, Beta, Gamma or Exponential, or a number that fixes it."
        )

    def objective(coordinates: Floats) -> tuple[float, Floats]:
        out, jacobian = prior.transform.place(coordinates)
        (density,), (slope,) = log_prior(out[:-1], prior.table)
        return density + out[-1], slope @ jacobian[:-1] + jacobian[-1]

    mode = maximise_from(objective, prior.transform, [start], 1e-9).coordinates
    step = np.full(len(mode), 1e-5)
    return mode, np.diag(curvature(objective, mode, step, step)) ** -0.5


@dataclass(frozen=True, eq=False)
class Pooling:
    """How a panel's parameters are pooled, with the normal prior of its population.

    Attributes
    ----------
    prior
        That of one typical series. It holds the transform and any fixed parameters.
    kinds
        Of each coordinate.
    mean, sd
        Of each entry of the population. One whose sd is 0 is fixed.
    """

    prior: JointPrior
    kinds: tuple[str, ...]
    mean: Floats
    sd: Floats

    @classmethod
    def of(cls, prior: JointPrior, kinds: tuple[str, ...], start: Floats, size: float) -> "Pooling":
        """Derive the population's prior from one series' prior, and a typical log mean."""
        bare = cls(prior, kinds, np.empty(0), np.empty(0))
        centre, sd = _as_normal(prior, start)
        sized, varying, separate = bare.sized, bare.varying, np.array(kinds) == SEPARATE
        if not prior.chosen & set(_SIZES):
            centre[sized], sd[sized] = size, _SIZE_SD
        log_sd = np.log(np.where(separate, sd, _BETWEEN * sd))[varying]
        sloped = ~separate[varying] & (bare.anchor == 0) & bare.anchor.any()
        return cls(
            prior,
            kinds,
            np.concatenate([centre, log_sd, sloped & sized[varying]]),
            np.concatenate([sd * ~separate, ~separate[varying], sloped * _SLOPE * sd[varying]]),
        )

    @cached_property
    def entries(self) -> Ints:
        """The entry of the values that each coordinate places."""
        return np.flatnonzero(self.prior.transform.free)

    @cached_property
    def sized(self) -> np.ndarray:
        """Which coordinates grow with the log of a series' size."""
        return np.array([self.prior.space.owners[j].name in _SIZES for j in self.entries])

    @cached_property
    def varying(self) -> Ints:
        """The coordinates that differ between series."""
        return np.flatnonzero(np.array(self.kinds) != SHARED)

    @cached_property
    def anchor(self) -> Floats:
        """Among those, a 1 for the first that is a partly pooled size."""
        able = (self.sized & (np.array(self.kinds) == PARTIAL))[self.varying]
        return (able & (np.cumsum(able) == 1)).astype(float)

    @cached_property
    def learned(self) -> Ints:
        """The entries of the population that are not fixed."""
        return np.flatnonzero(self.sd)

    @cached_property
    def precision(self) -> Floats:
        """That of each entry's prior, and 0 for a fixed one."""
        return np.divide(1, self.sd**2, out=np.zeros(len(self.sd)), where=self.sd > 0)

    @cached_property
    def placer(self) -> Placer:
        return Placer(self.prior.transform, self.sized / max(self.sized.sum(), 1))

    @cached_property
    def labels(self) -> list[str]:
        """A name for each entry of the population."""
        names = [self.prior.space.labels[j] for j in self.entries]
        return names + [f"the {of} of {names[k]}" for of in ("sd", "slope") for k in self.varying]

    def split(self, population: Numbers) -> Population[Numbers]:
        """Take a population apart, along the last axis."""
        a, b = len(self.kinds), len(self.kinds) + len(self.varying)
        return Population(population[..., :a], population[..., a:b], population[..., b:])

    def root(self, population: Floats) -> Floats:
        """Return the matrix that turns standard normals into a series' deviations."""
        _, log_sd, slope = self.split(population)
        shear = np.eye(len(self.varying)) + slope[..., :, None] * self.anchor
        return shear * np.exp(log_sd)[..., None, :]

    def coordinates(self, population: Floats, varying: Floats) -> Floats:
        """Put some series' varying coordinates in place of the population's centre."""
        centre = self.split(population).centre
        shape = np.broadcast_shapes(centre.shape[:-1], varying.shape[:-1])
        coordinates = np.array(np.broadcast_to(centre, (*shape, centre.shape[-1])))
        coordinates[..., self.varying] = varying
        return coordinates

    def values(self, population: Floats, varying: Floats) -> Floats:
        """Return the parameters there, on the covariates' own scale."""
        return self.prior.scales.own(self.placer.values(self.coordinates(population, varying)))
