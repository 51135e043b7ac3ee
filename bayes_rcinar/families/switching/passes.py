"""What the forward and backward passes read and write.

A belief is a state's probability. One too small for a float is kept as its logarithm, which its
sign gives away. So no outlier can rule a state out for good.
"""

from typing import NamedTuple

from bayes_rcinar.arrays import Floats, Ints
from bayes_rcinar.native.jit import helper


class Chain(NamedTuple):
    """A chain of states, with what each step emits.

    Attributes
    ----------
    path
        A row (transition, state) for each time, where a state of -1 is hidden. The first row has
        the first count in place of a transition.
    edges
        See `expansion.Structure`.
    chances
        Each edge's probability, and then its share of the move alone, which counts when the new
        state is known.
    logp, odds
        By transition and component: the log-probability, and the probability over the largest.
        The last column of the odds is the log of that largest.
    moves
        Each edge's chance times its odds, by transition, if the unrolled passes apply.
    """

    path: Ints
    edges: Ints
    chances: Floats
    logp: Floats
    odds: Floats
    moves: Floats


class Filtered(NamedTuple):
    """The results of the forward pass.

    Attributes
    ----------
    beliefs, terms
        By time: the beliefs given the counts so far, and the count's log-probability.
    totals
        The beliefs' sum before scaling, at the times that the unrolled pass took.
    parts
        Room for each edge's share of one step.
    """

    beliefs: Floats
    terms: Floats
    totals: Floats
    parts: Floats


class Adjoints(NamedTuple):
    """The derivatives of the weighted log-likelihood, by logs.

    Attributes
    ----------
    smoothed
        By the unscaled beliefs. Under weights of 1 these are the smoothed beliefs, less the
        filtered ones at time 0. If it has only two rows, the even and the odd times share them.
    by_chance, by_logp, by_move
        By the chain's chances, components' probabilities and moves.
    """

    smoothed: Floats
    by_chance: Floats
    by_logp: Floats
    by_move: Floats


@helper
def row_mask(smoothed: Floats) -> int:
    """Return the bits of a time that give its row."""
    return 1 if len(smoothed) == 2 else -1
