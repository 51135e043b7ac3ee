"""The models that ``auto`` tries on a series or on a panel, and why."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.neighbours import ALL, Neighbours
from bayes_rcinar.data.seasons import Season
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.families.autoregressive.models import INAR, RCINAR
from bayes_rcinar.laws.marginal import Marginal, beta, log_normal, normal
from bayes_rcinar.model import AnyModel
from bayes_rcinar.panel.pooling import SHARED
from bayes_rcinar.results.mixture.plan import Plan, far_weights
from bayes_rcinar.workflow.profile import Profile

# A season that was seen in fewer cycles than this may not come again as it was.
_MANY_CYCLES = 12
# Above this mean, thinning matters only if the counts vary less than a Poisson.
_SMALL = 10
# The prior sd of the change in the log of the level, by a drift over the whole series.
_USUAL_DRIFT = 0.6
# The least weight of clear growth going on, and the most that any drift gets far ahead.
_GROWTH_FLOOR, _DRIFT_CEILING = 0.7, 0.8
# A panel's series with fewer cases than this in all cannot show a season or a trend of its own.
_SPARSE = 100
# Short series cannot tell a panel's two adaptive models apart, so each keeps this much weight.
_PANEL_FLOOR = 0.25
# A season rules a total whose medians in so many parts of the cycle differ by this factor.
_PARTS, _RULING = 12, 3.0


class Candidate(NamedTuple):
    """A model to try, with any priors of its own.

    Attributes
    ----------
    floor, ceiling
        The least weight that it gets near at hand, and the most that it gets far ahead.
    role
        What it does and why it is tried, in words.
    drifts
        Whether its trend never fades, so that it cannot be followed for ever.
    pooling
        In a panel, which of its parameters the series share.
    neighbours
        In a panel, the other series that act on each.
    """

    model: AnyModel
    priors: Priors = None
    floor: float = 0.0
    ceiling: float = 1.0
    role: str = ""
    drifts: bool = False
    pooling: dict[str, str] | str = SHARED
    neighbours: Neighbours | None = None

    @property
    def name(self) -> str:
        """The model, told apart from the same one with other priors."""
        if self.neighbours:
            others = "common movement" if self.neighbours.kind == ALL else "neighbours"
            return f"{self.model!r} with {others}"
        return f"{self.model!r} with a lasting trend" if self.drifts else repr(self.model)


def plan_of(
    near: pd.Series,
    tried: Mapping[str, Candidate],
    reaches: Mapping[str, float],
    period: float | None,
) -> Plan:
    """Add to the weights near at hand what each member gets further out. Some drifts run out."""
    ceilings = pd.Series({name: tried[name].ceiling for name in near.index})
    roles = {name: tried[name].role for name in near.index}
    reach = pd.Series(reaches, dtype=float).reindex(near.index, fill_value=np.inf)
    members = {"near": near, "far": far_weights(near, ceilings), "reach": reach, "role": roles}
    return Plan(pd.DataFrame(members, near.index), period)


def _calendar(profile: Profile, seasons: Sequence[tuple[float, int]]) -> dict[str, Any]:
    """Return the options that give a model some seasons, and the profile's holidays."""
    periods, harmonics = [period for period, _ in seasons], [k for _, k in seasons]
    return {"season": periods, "harmonics": harmonics, "holidays": profile.holidays}


def _adaptive(innovation: str, calendar: dict[str, Any], robust: bool = True) -> AdaptiveINAR:
    return AdaptiveINAR(innovation, trend=True, robust=robust, **calendar)


def _drifting(model: AnyModel, priors: dict[str, float | Marginal], profile: Profile) -> Candidate:
    """Return the candidate whose trend lasts, and whose level is not pulled back."""
    slope = normal(0, math.hypot(_USUAL_DRIFT / profile.length, profile.slope))
    priors = priors | {"damping": 1.0, "reversion": 0.0, "trend_start": slope}
    if profile.growth:
        # The growth may have set in late, so the trend must be free to change.
        role = "Carries the growth on, because it is clear and has not slowed."
        priors |= {"trend_gain": beta(1, 5)}
        return Candidate(model, priors, _GROWTH_FLOOR, _DRIFT_CEILING, role, drifts=True)
    role = "Carries on a steady drift from the present level, in case the level does not return."
    priors |= {"trend_gain": 0.0, "level_gain": beta(1.5, 8)}
    return Candidate(model, priors, 0.0, _DRIFT_CEILING, role, drifts=True)


def _settled(profile: Profile) -> tuple[Season, ...]:
    return tuple(s for s in profile.seasons if profile.length >= _MANY_CYCLES * s.period)


def climatology_period(profile: Profile) -> float | None:
    """Return the period of a series' only season, if it was seen too seldom to trust its model."""
    if len(profile.seasons) != 1 or _settled(profile) or profile.growth:
        return None
    return profile.seasons[0].period


def candidates(profile: Profile) -> list[Candidate]:
    """Return the models to try on one series."""
    # The default allows a tiny size, under which a flat series would hide rare, enormous counts.
    priors: dict[str, float | Marginal] = {
        "size": log_normal(1 + math.log1p(profile.mean) / 2, 1.4)
    }
    if not profile.survivors or (profile.mean > _SMALL and profile.dispersion > 1):
        priors["phi"] = 0.0
    settled = _settled(profile)
    whole, plain = _calendar(profile, profile.seasons), _calendar(profile, settled)
    main = _adaptive("negbin", whole)
    follows = "the level, its trend and the season" if main.season else "the level and its trend"
    role = f"Follows {follows}, and in time returns to the usual level. It is always tried."
    tried = [Candidate(main, priors, role=role), _drifting(main, priors, profile)]
    if settled != profile.seasons and not profile.growth:
        period = profile.seasons[len(settled)].period
        cycles = profile.length / period
        role = (
            f"Leaves out the season of {period:g} steps, which was seen only {cycles:.1f} times "
            "and may come early or late."
        )
        # Laplace's rule of succession: the chance that the next cycle is unlike those seen.
        tried.append(Candidate(_adaptive("negbin", plain), priors, 1 / (cycles + 2), 0.0, role))
    if profile.dispersion_z < -2 and profile.mean > 0 and not profile.growth:
        role = "Allows counts that vary less than a Poisson's, as these do."
        # The first model is there for any outliers.
        narrow = {"outliers": 0.0} | ({} if profile.survivors else {"phi": 0.0})
        # So narrow a law would set aside every ordinary dip, and then never forecast one.
        model = _adaptive("compoisson", plain, robust=not profile.survivors)
        tried.append(Candidate(model, narrow, role=role))
    small = 0 < profile.mean <= _SMALL and profile.largest <= 3 * _SMALL
    if profile.steady and small and profile.survivors:
        role = "Keeps to a fixed level, since these small counts show no change in theirs."
        steady = RCINAR(innovation="negbin", **whole)
        tried.append(Candidate(steady, {"size": priors["size"]}, role=role))
    return tried


def panel_candidates(table: PanelCounts, profile: Profile) -> list[Candidate]:
    """Return the models to try on a panel, given the profile of its total."""
    sparse = np.median(np.maximum(table.counts, 0).sum(axis=1)) < _SPARSE
    small = np.nanquantile(table.log_means, 0.9) < np.log(2 * _SMALL)
    all_small = small and np.nanmax(table.log_means) < np.log(5 * _SMALL)
    # Together the series can afford a term for every month.
    seasons = [(p, 6 if p == 12 and not sparse else k) for p, k in profile.seasons]
    calendar = _calendar(profile, seasons)
    level, trend = AdaptiveINAR(**calendar), AdaptiveINAR(trend=True, **calendar)
    plain: dict[str, str] = {}
    pooling: dict[str, str] = {}
    if sparse:
        waves = ["beta"] if seasons and not table.regressors.exog else []
        plain = dict.fromkeys(["phi", "size", *waves], SHARED)
        pooling = plain | {"level_gain": SHARED}
    # Were the deviation free to vanish at once, its gain would have no meaning.
    held = {"rebound": 0.0, "persistence": 0.6, "level_start": 0.0}
    if not small:
        held["phi"] = 0.0

    if all_small:
        # Small counts say little of a series' own parameters, and its level can follow its size.
        tried = [Candidate(level, held, 2 * _PANEL_FLOOR if sparse else _PANEL_FLOOR)]
    else:
        tried = [Candidate(level, held | {"deviation_gain": 0.0}, _PANEL_FLOOR, pooling=pooling)]
    # Where one model serves all of a sparse panel, a trend for each series would be only noise.
    if not (sparse and all_small):
        floor = 0.0 if sparse else _PANEL_FLOOR
        tried.append(Candidate(trend, held, floor, pooling=pooling | {"deviation_gain": SHARED}))
    if small:
        steady = INAR(innovation="negbin", **calendar)
        tried.append(Candidate(steady, pooling=plain))
    if profile.growth:
        lasting = AdaptiveINAR(trend=True, robust=True, **calendar)
        drifting = _drifting(lasting, {**held, "deviation_gain": 0.0}, profile)
        tried.append(drifting._replace(pooling=dict.fromkeys(["trend_start", "size"], SHARED)))
    return tried


def coupled_candidate(tried: Sequence[Candidate], neighbours: Neighbours) -> Candidate:
    """Return the first adaptive one of some models, with the other series acting on each.

    Feedback may run away, so it has no weight far ahead.
    """
    usable = [c for c in tried if isinstance(c.model, AdaptiveINAR) and not c.drifts]
    first = (usable or tried)[0]
    # Each series' pressure is scaled to its size, so one strength serves them all.
    pooling = (
        first.pooling if isinstance(first.pooling, str) else first.pooling | {"strength": SHARED}
    )
    relative = replace(neighbours, relative=True)
    return first._replace(ceiling=0.0, pooling=pooling, neighbours=relative)


def panel_climatology_period(table: PanelCounts, profile: Profile) -> float | None:
    """Do as `climatology_period` does, where the season rules the total and nothing else acts."""
    period, total = climatology_period(profile), table.total().values
    if not period or table.regressors.from_user or profile.holidays:
        return None
    by_phase = pd.Series(total).groupby(np.arange(len(total)) % period * _PARTS // period).median()
    return period if by_phase.max() > _RULING * by_phase.min() else None
