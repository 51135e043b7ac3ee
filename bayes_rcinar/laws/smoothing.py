"""Distributions over the counts, from simulated ones."""

import math

import numpy as np

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.laws.special import log_negbin
from bayes_rcinar.native.jit import allocating, helper, kernel


@helper
def _blur(mass: Floats, room: Floats, half: int) -> None:
    """Average over a window about each positive count. What would fall below 1 is reflected."""
    last, total = len(mass) - 1, 0.0
    for k in range(last + 1):
        room[k], mass[k] = mass[k], 0.0
    mass[0] = room[0]
    for k in range(1 - half, last + 1):
        total += room[k + half] if k + half <= last else 0.0
        total -= room[k - half - 1] if k - half > 1 else 0.0
        mass[min(k if k > 0 else 1 - k, last)] += max(total, 0.0) / (2 * half + 1)


@allocating
def _row(counts: Ints, mass: Floats, wide: Floats) -> None:
    """Smooth one sample into zeros, and write the mean and dispersion of its wide law."""
    n, last, room = len(counts), len(mass) - 1, np.empty(len(mass))
    total = square = positive = away = 0.0
    for count in counts:
        own = float(min(count, last))
        total, square, positive = total + own, square + own * own, positive + (own > 0.0)
    centre = total / max(positive, 1.0)
    variance = max(square / max(positive, 1.0) - centre * centre, 0.0)
    for count in counts:
        away += abs(min(count, last) - centre) if count > 0 else 0.0
    spread = min(math.sqrt(variance), 1.25 * away / max(positive, 1.0), 0.5 * centre)
    # Three windows make a bell whose variance is half * (half + 1). Shrinking first makes room.
    half = int(0.7 * spread * max(positive, 1.0) ** -0.2)
    shrink = math.sqrt(1.0 - half * (half + 1.0) / variance) if half else 1.0
    for count in counts:
        place = (
            min(centre + shrink * (count - centre), last - 1.0)
            if half and count
            else min(count, last - 1)
        )
        mass[int(place)] += (1.0 - place % 1.0) / n
        mass[int(place) + 1] += place % 1.0 / n
    for _ in range(3 if half else 0):
        _blur(mass, room, half)

    mean = (total + 1.0) / n
    wide[0], wide[1] = mean, max(6.0 * (square / n - (total / n) ** 2) / mean - 1.0, 1.0) / mean
    logp, odds, total = log_negbin(0.0, mean, wide[1]), mean / (1.0 + mean * wide[1]), 0.0
    for k in range(last + 1):
        mass[k] += math.exp(logp) / n
        total += mass[k]
        logp += math.log(odds * (1.0 + k * wide[1]) / (k + 1.0))
    for k in range(last + 1):
        mass[k] /= total


@kernel
def smoothed(samples: Ints, width: int) -> tuple[Floats, Floats]:
    """Return the probabilities of the counts below a width, for each row of samples.

    A sample is smoothed where it is sparse, and keeps its mean, its variance and its zeros. One
    more imaginary count is spread as a wide negative binomial, so that every count stays possible.
    That law's mean, and one over its size, are returned too.
    """
    pmf, wide = np.zeros((len(samples), width)), np.empty((len(samples), 2))
    for row in range(len(samples)):
        _row(samples[row], pmf[row], wide[row])
    return pmf, wide
