"""Models and parameters that together use every coefficient and innovation."""

import pytest

import bayes_rcinar as br

FIRST_ORDER = [
    (br.INAR(), {"phi": 0.4, "lam": 2.5}),
    (br.INAR(innovation="geometric", thinning="negbin"), {"phi": 0.4, "lam": 1.5}),
    (br.INAR(innovation="zinb"), {"phi": 0.6, "lam": 1.0, "size": 0.7, "zero": 0.3}),
    (br.RCINAR(innovation="negbin"), {"phi": 0.4, "kappa": 0.8, "lam": 2.0, "size": 3.0}),
    (br.RCINAR(innovation="zip", coefficient="uniform"), {"phi": 0.3, "lam": 2.5, "zero": 0.2}),
    (br.RCINAR(coefficient="bernoulli"), {"phi": 0.7, "weight": 0.6, "lam": 2.5}),
]
HIGHER_ORDER = [
    (br.INAR([1, 3], "negbin"), {"phi": [0.3, 0.25], "lam": 2.0, "size": 1.7}),
    (br.INAR(2, "zip", "negbin"), {"phi": [0.3, 0.2], "lam": 2.0, "zero": 0.3}),
    (
        br.RCINAR(
            innovation="zinb", coefficient={1: "beta", 2: "bernoulli", 4: "uniform", 5: "fixed"}
        ),
        {
            "phi": [0.2, 0.5, 0.15, 0.1],
            "kappa": 1.5,
            "weight": 0.4,
            "lam": 2,
            "size": 4,
            "zero": 0.2,
        },
    ),
    (br.RCINAR(2, coefficient="bernoulli"), {"phi": [0.6, 0.5], "weight": [0.5, 0.4], "lam": 1.5}),
    (br.NINAR2(), {"phi": [0.6, 0.8], "weight": [0.4, 0.5], "lam": 2.0}),
    (
        br.DDRCINAR([1, 2, 5], "negbin"),
        {"phi": [0.6, 0.8, 0.7], "weight": [0.3, 0.2, 0.3], "lam": 2, "size": 3},
    ),
]
ALL = FIRST_ORDER + HIGHER_ORDER


def each(cases):
    return pytest.mark.parametrize(("model", "params"), cases, ids=[repr(m) for m, _ in cases])
