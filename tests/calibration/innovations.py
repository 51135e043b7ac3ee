"""Simulation-based calibration of the innovations that are no negative binomial."""

from dataclasses import replace

import preliz as pz

import bayes_rcinar as br
from tests.calibration import prior
from tests.calibration.ranks import Case

# A Conway-Maxwell-Poisson fit takes ten times as long as the others.
SHARES = {"genpoisson": 1, "compoisson": 0.4, "free": 1}
# The default prior of nu reaches laws on two counts, whose posteriors have kinks.
PRIORS = {"compoisson": {"nu": pz.LogNormal(0, 0.7)}}
MODELS = [
    (lambda law: br.INAR(innovation=law), 100, 50),
    (lambda law: br.RCINAR(innovation=law), 50, 50),
    (lambda law: br.DDRCINAR([1, 3], law), 50, 40),
    (lambda law: br.MSINAR(2, law), 30, 40),
    (lambda law: br.LongMemoryINAR(innovation=law), 20, 40),
]
CASES = [
    Case(model(law), round(fits * share), n, priors=PRIORS.get(law))
    for model, fits, n in MODELS
    for law, share in SHARES.items()
]
# Its first 30 fits gave a p of 0.0002, so it has 100 more to tell chance from a fault.
CASES = [replace(c, fits=130) if c.model == br.MSINAR(2, "genpoisson") else c for c in CASES]


def run(only=""):
    return prior.run(only, CASES)
