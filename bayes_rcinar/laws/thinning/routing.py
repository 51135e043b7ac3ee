"""Which sum serves when.

`terms.step_terms` offers each transition to ``direct``, then ``shortcut`` or ``batched``, then
``terms``.
"""

import math

from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.innovations.negative_binomial import NegativeBinomial
from bayes_rcinar.laws.layout import BERNOULLI, BETA, FIXED, NEGBIN_THINNING, UNIFORM_COEFFICIENT
from bayes_rcinar.laws.thinning.general import general_terms
from bayes_rcinar.laws.thinning.negbin.batched import batched
from bayes_rcinar.laws.thinning.negbin.fourier import fourier
from bayes_rcinar.laws.thinning.negbin.geometric import geometric_terms
from bayes_rcinar.laws.thinning.negbin.recurrence import recurrent
from bayes_rcinar.laws.thinning.negbin.tabulated import (
    tabulated,
    tabulated_exclusive,
    tabulated_open,
)
from bayes_rcinar.laws.thinning.negbin.terms import across_fixed, first_order_terms, mixture_terms
from bayes_rcinar.laws.thinning.negbin.two_lags import two_lags
from bayes_rcinar.laws.thinning.quadrature import smooth_sum
from bayes_rcinar.laws.thinning.saddle import saddle_terms
from bayes_rcinar.native.routines import Routine

# Up to this count, the sums for large ones would not repay their compiling.
LARGE_COUNT = 300

# Routines by their names in `layout.Slots`, which says what each does.
type Sums = dict[str, Routine | None]


def choose_sums(
    innovation: Innovation, kinds: tuple[int, ...], *, exclusive: bool, large: bool, varying: bool
) -> Sums:
    """Choose how to sum an innovation with the survivors of some lags."""
    if not isinstance(innovation, NegativeBinomial):
        return dict(terms=general_terms, log_pmf=innovation.log_pmf)
    if len(kinds) == 1:
        sums = _for_one_lag(innovation, kinds[0], large=large)
    elif exclusive:
        sums = dict(terms=mixture_terms, shortcut=tabulated_exclusive, one_lag=tabulated)
    elif large and kinds == (FIXED, FIXED) and innovation.zero == 0:
        sums = dict(
            terms=mixture_terms, shortcut=two_lags, one_lag=tabulated, first_order=first_order_terms
        )
    elif large and set(kinds) <= {FIXED, BETA} and innovation.zero == 0:
        sums = dict(terms=mixture_terms, shortcut=fourier)
    else:
        sums = dict(terms=mixture_terms)
    if varying and kinds == (FIXED,) and innovation.zero == 0 and not exclusive:
        sums["batched"] = batched
    if not large:
        return sums
    return dict(sums, smooth=smooth_sum, direct=_direct(innovation, kinds, exclusive=exclusive))


def choose_closed_gap(innovation: Innovation, kinds: tuple[int, ...]) -> Routine | None:
    """Return the closed form of the sum over a gap, if there is one."""
    uninflated = isinstance(innovation, NegativeBinomial) and innovation.zero == 0
    return across_fixed if uninflated and kinds == (FIXED,) else None


def _for_one_lag(innovation: NegativeBinomial, kind: int, *, large: bool) -> Sums:
    # Zero inflation makes a law a mixture, and so do the other kinds of coefficient.
    single = innovation.zero == 0 and kind in (FIXED, NEGBIN_THINNING, BETA)
    terms = first_order_terms if single else mixture_terms
    if kind == UNIFORM_COEFFICIENT:
        return dict(terms=terms)
    if kind == NEGBIN_THINNING:
        return dict(terms=terms, shortcut=tabulated_open)
    if kind == FIXED and single and innovation.size == math.inf and not large:
        return dict(terms=terms, shortcut=recurrent)
    return dict(terms=terms, shortcut=tabulated)


def _direct(
    innovation: NegativeBinomial, kinds: tuple[int, ...], *, exclusive: bool
) -> Routine | None:
    """Return the sum whose cost does not grow with the counts, if the law has one."""
    if innovation.zero != 0:
        return None
    if innovation.size == 1 and kinds == (NEGBIN_THINNING,):
        return geometric_terms
    binomial = exclusive or set(kinds) == {FIXED} or kinds == (BERNOULLI,)
    return saddle_terms if binomial and innovation.size == math.inf else None
