"""Choosing and weighting a panel's models, on the series of its pilot."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from bayes_rcinar.data.options import one_of
from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.workflow.panel.candidates import Candidate, candidates, profile_of
from bayes_rcinar.workflow.panel.inference import Runner, approximated, pilot_of, piloted
from bayes_rcinar.workflow.panel.pooling import Kinds
from bayes_rcinar.workflow.panel.posterior import Posterior
from bayes_rcinar.workflow.panel.problem import Problem, evenly, explained, process_for
from bayes_rcinar.workflow.panel.table import Table
from bayes_rcinar.workflow.panel.variational import Approximation
from bayes_rcinar.workflow.vocabulary import FAILED
from bayes_rcinar.workflow.weights import Scores, scores_on, weighted

# About this many counts decide the weights, and a model with less weight than this is dropped.
_SCORED, _LEAST_WEIGHT = 6000, 0.1
# A model keeps its least weight only if its log score is this near the best.
_CLOSE = 0.04


def _scores(posterior: Posterior) -> Scores:
    lined, near, far = posterior.problem.lined, {}, {}
    for row in evenly(len(lined.table), max(_SCORED // len(lined.table.index), 10)):
        series = lined.observed(row)
        if series and len(series) > lined.process.order and len(lined.process.covered(series)):
            found = scores_on(lined.process, series, posterior.values(row, 60), 1)
            # Earlier counts are scored with a level learned from later ones, which flatters it.
            near[row], far[row] = (own[own.index >= 2 * len(series) // 3] for own in found[:2])
    return Scores(pd.concat(near), pd.concat(far), np.nan)


def _poolings(tried: Sequence[Candidate], table: Table, pooling: Kinds) -> list[Kinds]:
    """Give each candidate those of a user's choices that concern it."""
    if not isinstance(pooling, Mapping):
        return [own.pooling if pooling is None else pooling for own in tried]
    spaces = [process_for(candidate.model, table).space for candidate in tried]
    known = [[*space.names, *space.labels] for space in spaces]
    for name in pooling:
        one_of(name, dict.fromkeys(label for labels in known for label in labels), "parameter")
    return [
        (dict.fromkeys(space.names, usual) if isinstance(usual := own.pooling, str) else usual)
        | {name: kind for name, kind in pooling.items() if name in labels}
        for own, space, labels in zip(tried, spaces, known, strict=True)
    ]


def chosen(
    table: Table,
    pooling: Kinds,
    periods: Sequence[float] | None,
    runner: Runner,
    rng: np.random.Generator,
) -> tuple[list[tuple[Problem, Approximation]], pd.DataFrame, list[str]]:
    """Return the models with a weight and their pilots, heaviest first; a table; and notes."""
    if len(table.index) < 4:
        raise DataError(f"'auto' needs at least 4 times, but the panel has {len(table.index)}.")
    profile = profile_of(table, periods)
    tried, pilots, scores, notes = candidates(table, profile), {}, {}, []
    for candidate in tried:
        table = explained(candidate.model, table, candidate.priors)
    for candidate, kinds in zip(tried, _poolings(tried, table, pooling), strict=True):
        name, problem = (
            repr(candidate.model),
            Problem.of(candidate.model, table, kinds, candidate.priors),
        )
        try:
            pilots[name] = problem, piloted(part := pilot_of(problem), runner)
            scores[name] = _scores(approximated(part, pilots[name][1], rng))
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            notes.append(f"{name} {FAILED}: {error}.")
    if not scores:
        raise DataError(f"No model could be fitted. {notes[-1]}")
    behind = (plain := weighted(scores, {})["log_score"]) - plain.min()
    floors = {
        repr(own.model): own.floor for own in tried if behind.get(repr(own.model), 1) < _CLOSE
    }
    # The scores flatter a model whose level cannot move, so it must be the best by itself.
    steady = {repr(own.model) for own in tried if not isinstance(own.model, AdaptiveINAR)}
    able = {name: own for name, own in scores.items() if name not in steady or not behind[name]}
    weights = weighted(able, floors)["weight"].reindex(plain.index, fill_value=0.0)
    choice = (
        pd.DataFrame({"weight": weights, "log_score": plain})
        .sort_values("weight", ascending=False)
        .rename_axis("model")
    )
    kept = choice["weight"].where(choice["weight"] >= _LEAST_WEIGHT, 0.0)
    choice["weight"] = kept / kept.sum()
    return [pilots[name] for name in choice.index[kept > 0]], choice, notes
