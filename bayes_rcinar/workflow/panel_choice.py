"""How ``fit_panel("auto")`` chooses and weights its models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_rcinar.data.options import one_of
from bayes_rcinar.data.panel.counts import PanelCounts
from bayes_rcinar.data.panel.neighbours import Neighbours
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.laws import imported
from bayes_rcinar.panel import inference
from bayes_rcinar.panel.pooling import Kinds
from bayes_rcinar.panel.posterior import SCORING_DRAWS
from bayes_rcinar.panel.problem import Problem, drop_unexplained, process_for
from bayes_rcinar.panel.variational import Approximation, Runner
from bayes_rcinar.results.mixture.combination import FAILED
from bayes_rcinar.results.mixture.plan import Plan, reach_of
from bayes_rcinar.results.mixture.weights import Scores, stacking_weights, weigh
from bayes_rcinar.workflow.candidates import (
    Candidate,
    coupled_candidate,
    panel_candidates,
    panel_climatology_period,
    plan_of,
)
from bayes_rcinar.workflow.profile import Profile

# It needs so many times, and drops a model with less than this weight.
FEWEST_TIMES, _LEAST_WEIGHT = 4, 0.1
# A model keeps its floor only if its log score is this near the best.
_CLOSE = 0.04
# Without a map, common movement is tried on so many series and times, and must gain so many
# standard errors.
_SERIES, _FEWEST_COUPLED, _CLEAR = range(3, 10_001), 24, 1.5
# The model with a user's map is the heaviest, and so the one that is summarised.
_MAPPED = 0.55


class Choice(NamedTuple):
    """The models that have any weight with their pilots, the table of all, and their plan."""

    pilots: list[tuple[Problem, Approximation]]
    table: pd.DataFrame
    plan: Plan


def _labels(candidate: Candidate, table: PanelCounts) -> list[str]:
    rings = candidate.neighbours and candidate.neighbours.rings(table.names)
    space = process_for(candidate.model, table, rings=rings).space
    return [*space.names, *space.labels]


def _pooling(candidate: Candidate, table: PanelCounts, pooling: Kinds) -> Kinds:
    """Give a candidate those of a user's choices that concern it."""
    if not isinstance(pooling, Mapping):
        return candidate.pooling if pooling is None else pooling
    labels, usual = _labels(candidate, table), candidate.pooling
    if isinstance(usual, str):
        usual = {label: usual for label in labels if "[" not in label}
    return usual | {name: pooling[name] for name in pooling if name in labels}


def _weights(tried: Sequence[Candidate], scores: dict[str, Scores]) -> pd.DataFrame:
    """Return the weight and the log score of each model that was scored, heaviest first."""
    log_scores = weigh(scores, {})["log_score"]
    behind = log_scores - log_scores.min()
    close = [c for c in tried if behind.get(c.name, np.inf) < (np.inf if c.drifts else _CLOSE)]
    floors = {c.name: c.floor for c in close if c.drifts} or {c.name: c.floor for c in close}
    # The scores flatter a model whose level cannot move, so it must be the best by itself.
    steady = {c.name for c in tried if not isinstance(c.model, AdaptiveINAR)}
    able = {name: scores[name] for name in scores if name not in steady or not behind[name]}
    weights = weigh(able, floors)["weight"].reindex(log_scores.index, fill_value=0.0)
    choice = pd.DataFrame({"weight": weights, "log_score": log_scores}).rename_axis("model")
    choice = choice.sort_values("weight", ascending=False)
    kept = choice["weight"].where(choice["weight"] >= _LEAST_WEIGHT, 0.0)
    return choice.assign(weight=kept / kept.sum())


@dataclass
class _Trials:
    """The candidates that have been tried on a table's pilot."""

    table: PanelCounts
    pooling: Kinds
    runner: Runner
    rng: np.random.Generator
    candidates: dict[str, Candidate] = field(default_factory=dict)
    pilots: dict[str, tuple[Problem, Approximation]] = field(default_factory=dict)
    scores: dict[str, Scores] = field(default_factory=dict)

    def run(self, candidate: Candidate) -> None:
        """Fit and score one more, or note why that failed."""
        name, kinds = candidate.name, _pooling(candidate, self.table, self.pooling)
        problem = Problem.of(
            candidate.model, self.table, kinds, candidate.priors, candidate.neighbours
        )
        try:
            pilot = inference.fit_pilot(problem, self.runner)
            posterior = inference.draw(inference.pilot_of(problem), pilot, self.rng, SCORING_DRAWS)
            self.scores[name] = posterior.scores()
            self.candidates[name], self.pilots[name] = candidate, (problem, pilot)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self.runner.notes.append(f"{name} {FAILED}: {error}.")


def _with_coupled(
    choice: pd.DataFrame, scores: dict[str, Scores], name: str, asked: bool
) -> pd.DataFrame:
    """Weight the coupled model against the mixture of the others, one step ahead."""
    near = pd.DataFrame({key: each.near for key, each in scores.items()}).dropna()
    mixed = -logsumexp(-near[choice.index], b=choice["weight"], axis=1)
    gains = mixed - near[name]
    weight = stacking_weights(np.minimum(np.column_stack([near[name], mixed]), 700))[0]
    if asked or gains.mean() > _CLEAR * gains.sem():
        # The others keep a share, since they take over further ahead.
        weight = np.clip(weight, _MAPPED if asked else _LEAST_WEIGHT, 1 - _LEAST_WEIGHT)
    else:
        weight = 0.0
    choice = choice.assign(weight=choice["weight"] * (1 - weight))
    choice.loc[name] = weight, near[name].mean()
    return choice.sort_values("weight", ascending=False, kind="stable")


def choose(
    table: PanelCounts,
    profile: Profile,
    pooling: Kinds,
    neighbours: Neighbours | None,
    runner: Runner,
    rng: np.random.Generator,
) -> Choice:
    """Weight the candidates on their pilots."""
    tried = panel_candidates(table, profile)
    for candidate in tried:
        table = drop_unexplained(candidate.model, table, candidate.priors)
    if neighbours:
        neighbours.rings(table.names)
    if isinstance(pooling, Mapping):
        known = [label for c in tried for label in _labels(c, table)]
        for name in pooling:
            one_of(name, dict.fromkeys([*known, *imported.NAMES]), "parameter")
    trials = _Trials(table, pooling, runner, rng)
    for candidate in tried:
        trials.run(candidate)
    if not trials.scores:
        raise DataError(f"No model could be fitted. {runner.notes[-1]}")
    choice = _weights(tried, trials.scores)
    if neighbours or (len(table) in _SERIES and profile.length >= _FEWEST_COUPLED):
        usable = [trials.candidates[name] for name in choice.index]
        coupled = coupled_candidate(usable, neighbours or Neighbours())
        try:
            trials.run(coupled)
        except DataError as error:
            if neighbours:
                raise
            runner.notes.append(f"Common movement was not tried. {error}")
        if coupled.name in trials.scores:
            choice = _with_coupled(choice, trials.scores, coupled.name, bool(neighbours))
    near = choice.loc[choice["weight"] > 0, "weight"]
    reach = reach_of(profile.length, profile.growth.rate if profile.growth else 0.0)
    reaches = {candidate.name: reach for candidate in tried if candidate.drifts}
    plan = plan_of(near, trials.candidates, reaches, panel_climatology_period(table, profile))
    return Choice([trials.pilots[name] for name in near.index], choice, plan)
