"""The laws of the innovation: a file for each, and a line in this register."""

import math

from bayes_rcinar.data.options import one_of
from bayes_rcinar.laws.innovations.base import Innovation
from bayes_rcinar.laws.innovations.compoisson import ComPoisson
from bayes_rcinar.laws.innovations.free import Free
from bayes_rcinar.laws.innovations.genpoisson import GeneralisedPoisson
from bayes_rcinar.laws.innovations.negative_binomial import NegativeBinomial

INNOVATIONS: dict[str, Innovation] = {
    "poisson": NegativeBinomial(size=math.inf, zero=0.0),
    "geometric": NegativeBinomial(size=1.0, zero=0.0),
    "negbin": NegativeBinomial(zero=0.0),
    "zip": NegativeBinomial(size=math.inf),
    "zinb": NegativeBinomial(),
    "genpoisson": GeneralisedPoisson(),
    "compoisson": ComPoisson(),
    "free": Free(),
}


def innovation_named(name: str) -> Innovation:
    """Return the law that a user names."""
    return INNOVATIONS[one_of(name, INNOVATIONS, "innovation")]
