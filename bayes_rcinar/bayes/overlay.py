"""Sampling a posterior with two modes, by laying one over the other (Wang, Jones and Meng 2022).

Each mode has its own coordinates z. A smooth rule shares the density at any parameters between the
two, and the sampler sees the sum of both shares at the same z, which has a single peak. Each draw
then goes to one mode in proportion to its share. That is exact, whatever the rule.
"""

from collections.abc import Hashable
from types import ModuleType

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy.special import expit

from bayes_rcinar.arrays import Floats, Numbers, floats
from bayes_rcinar.bayes.target import JITTER, Target, as_data
from bayes_rcinar.core.predictive import resample

# The rule compares Student's laws of so many degrees of freedom, whose tails keep it gentle.
_FREEDOM = 8.0
# Two peaks are different modes if they lie so many sds apart.
_APART = 5.0
# A mode is left out if its curvature puts its log mass so much lower, or if it has so small a
# share of a pilot's draws.
_NEGLIGIBLE, _RARE = 7.0, 1e-3


def _log_share(z: Numbers, crossing: Numbers, xp: ModuleType = np) -> Numbers:
    """Return the log of a mode's share at its z, times the volume of its coordinates.

    The crossing's columns hold the log of the other mode's volume over this one's, the other's z
    at this centre, and the slopes of that z.
    """
    other, volume = crossing[:, 1] + (crossing[:, 2:] * z[..., None, :]).sum(-1), crossing[0, 0]
    here, there = (xp.log1p(((JITTER * at) ** 2).sum(-1) / _FREEDOM) for at in (z, other))
    odds = (_FREEDOM + z.shape[-1]) / 2 * (here - there) - volume
    return -volume / 2 - xp.logaddexp(0.0, odds)


def _crossing(own: Target, other: Target) -> Floats:
    slopes = np.linalg.solve(other.axes, own.axes)
    centre = np.linalg.solve(other.axes, own.mode.centre - other.mode.centre)
    volume = np.full(len(centre), -np.linalg.slogdet(slopes).logabsdet)
    return floats(np.column_stack([volume, centre, slopes]))


class Overlay:
    """Two targets of one posterior, as one. Neither may have a path or unusual priors."""

    guide = None

    def __init__(self, *targets: Target) -> None:
        straight = (t.around(t.mode._replace(skews=0 * t.mode.skews)) for t in targets)
        self.targets = first, second = tuple(straight)
        self.crossings = there, back = _crossing(first, second), _crossing(second, first)
        self.size, self.axes, self.terms = first.size, first.axes, 2 * first.terms
        self.key: Hashable = (Overlay, first.key)
        self.data = {"second": second.data["frame"], "there": there, "back": back} | first.data

    def model(self) -> pm.Model:
        """Write the sum of the shares as a PyMC model of z."""
        with pm.Model(model=None, check_bounds=False) as model:
            second, there, back, first, *rest = map(as_data, self.data, self.data.values())
            z = pm.Flat("z", shape=(pytensor.shared(self.size),))
            shares = [
                self.targets[0].graph(z, frame, *rest) + _log_share(z, crossing, pt)
                for frame, crossing in ((first, there), (second, back))
            ]
            pm.Potential("posterior", pt.logaddexp(*shares))
        return model

    def _chances(self, z: Floats) -> Floats:
        """Return the second mode's share at each row of z."""
        first, second = (
            target.log_densities(z) + _log_share(z, crossing)
            for target, crossing in zip(self.targets, self.crossings, strict=True)
        )
        return expit(second - first)

    def values(self, z: Floats) -> Floats:
        """Give each draw of z to a mode, and return its parameters there."""
        rows = z.reshape(-1, self.size)
        in_second = np.random.default_rng(0).random(len(rows)) < self._chances(rows)
        first, second = (target.values(rows) for target in self.targets)
        return np.where(in_second[:, None], second, first).reshape(*z.shape[:-1], -1)

    def paths(self, z: Floats) -> dict[str, Floats]:
        """Return no latent paths, since there are none."""
        return {}

    def refined(self, z: Floats) -> "Overlay | Target":
        """Fit each mode to its share of some draws, or leave out one that has next to none."""
        rows = z.reshape(-1, self.size)
        chances, targets = self._chances(rows), []
        if not _RARE < chances.mean() < 1 - _RARE:
            return self.targets[int(chances.mean() > 0.5)].refined(rows)
        for target, shares in zip(self.targets, (1 - chances, chances), strict=True):
            count = int(shares.sum() ** 2 / (shares @ shares)) + 1
            targets.append(target.refined(rows[resample(shares, count, 0.5)]))
        return Overlay(*targets)

    reshaped = refined


def with_rival(target: Target) -> Overlay | Target:
    """Search from the process's rival start, and take in any other mode that matters."""
    rival = target.rival()
    gap, both = target.mode.centre - rival.mode.centre, (target, rival)
    if gap @ np.linalg.solve(sum(t.mode.axes @ t.mode.axes.T for t in both) / 2, gap) < _APART**2:
        return target
    first, second = (
        t.log_densities(0 * gap[None]).item() + np.linalg.slogdet(t.axes).logabsdet for t in both
    )
    return Overlay(*both) if abs(first - second) < _NEGLIGIBLE else both[int(first < second)]
