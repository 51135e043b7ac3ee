"""Telling which counts a robust model set aside, and where its level jumped."""

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.data.index import label_text
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.data.spikes import without_spikes
from bayes_rcinar.families.adaptive.jumps import JUMP_RUN
from bayes_rcinar.families.adaptive.layout import Surprise
from bayes_rcinar.families.adaptive.process import Adaptive

# The most wild counts that a note names.
_NAMED = 5


def _wild(process: Adaptive, draws: Floats, series: CountSeries) -> np.ndarray:
    """Tell of each count whether most of some draws find it beyond belief."""
    wildness = [Surprise(*process.trace(values, series).surprises.T).wildness for values in draws]
    # The model says nothing of the first count, so its neighbours judge it.
    first = without_spikes(series.observed)[0] != series.values[0]
    return np.append(first, np.mean(wildness, axis=0) > 0.5)


def wild_notes(process: Adaptive, draws: Floats, series: CountSeries) -> list[str]:
    """Name the counts that were set aside, and the times at which the level jumped."""
    if not process.robust:
        return []
    known, wild, aside, notes = series.seen, _wild(process, draws, series), [], []
    for run in np.split(known, np.flatnonzero(np.diff(wild[known])) + 1):
        if wild[run[0]] and len(run) < JUMP_RUN:
            aside += [f"{series.values[t]:,} at {label_text(series.index[t])}" for t in run]
        elif wild[run[0]]:
            time = label_text(series.index[run[0]])
            notes.append(
                f"The level jumps at {time}, to about {np.median(series.values[run[-3:]]):,.0f}."
            )
    if len(aside) == 1:
        notes.append(
            f"The count {aside[0]} is far from what the others allow, so it is set aside. "
            "Check whether it is a typo."
        )
    elif aside:
        more = f" and {len(aside) - _NAMED:,} earlier ones" if len(aside) > _NAMED else ""
        notes.append(
            f"The counts {', '.join(aside[-_NAMED:])}{more} are far from what the others allow, "
            "so they are set aside. Forecasts leave such counts out."
        )
    if aside and wild[known[-1]] and not wild[known[-int(JUMP_RUN) :]].all():
        notes.append(
            "The last count is among those. If it marks a real change, the forecast will follow "
            f"only once {JUMP_RUN:.0f} in a row have shown it."
        )
    return notes[-_NAMED:]
