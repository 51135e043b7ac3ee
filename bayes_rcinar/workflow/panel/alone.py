"""What some of a panel's series would say by themselves."""

from dataclasses import replace

import numpy as np

from bayes_rcinar.arrays import Ints
from bayes_rcinar.workflow.panel.inference import Runner, approximated, piloted
from bayes_rcinar.workflow.panel.pooling import SEPARATE, Pooling
from bayes_rcinar.workflow.panel.posterior import Posterior
from bayes_rcinar.workflow.panel.problem import Problem


def fitted_alone(problem: Problem, rows: Ints) -> Posterior:
    """Approximate the posterior of some series with every parameter separate."""
    old = problem.pooling
    start = old.placer.values(old.split(old.mean).centre[None])[0]
    size = float(np.nanmedian(problem.log_rates))
    pooling = Pooling.of(old.prior, (SEPARATE,) * len(old.kinds), start, size)
    own = replace(problem.over(problem.table.take(rows)), pooling=pooling)
    found = piloted(own, Runner(), pooling.mean)
    return approximated(own, found, np.random.default_rng(0))
