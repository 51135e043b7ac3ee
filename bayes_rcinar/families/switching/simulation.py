"""Random draws of states and counts."""

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.layout import StepLaw
from bayes_rcinar.laws.simulation import call_draw_step, theta_at
from bayes_rcinar.native.jit import kernel


@kernel
def continue_switching(
    rng: np.random.Generator,
    series: Ints,
    states: Ints,
    theta: Floats,
    chances: Floats,
    edges: Ints,
    law: StepLaw,
    rates: Floats,
) -> Ints:
    """Fill each row of series and of states after its first entry; return the components used.

    States that are already at least 0 stay. See `passes.Chain` for the edges and their chances.
    """
    components, x, used = np.zeros(series.shape, np.int64), np.empty(1, np.int64), np.empty(1)
    now = np.empty(theta.shape[2])
    for d in range(len(series)):
        for t in range(1, series.shape[1]):
            ticket, known, chosen = rng.random(), states[d, t], -1
            for e in range(len(edges)):
                chance = chances[d, int(known >= 0), e]
                fits = edges[e, 0] == states[d, t - 1] and (known < 0 or edges[e, 1] == known)
                if fits and chance > 0.0 and ticket >= 0.0:
                    ticket, chosen = ticket - chance, e
            states[d, t], components[d, t] = edges[chosen, 1], edges[chosen, 2]
            x[0] = series[d, t - 1]
            theta_at(now, theta[d, components[d, t]], rates[:0], rates, d, t - 1)
            series[d, t] = call_draw_step(law.slots.draw_step, (rng, x, now, law, used))
    return components
