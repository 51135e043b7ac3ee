"""Simulation-based calibration of the innovations that are no negative binomial."""

from dataclasses import replace

import preliz as pz

import bayes_rcinar as br
from tests.calibration import prior
from tests.calibration.ranks import Case

LAWS = ("genpoisson", "compoisson", "free")
# The default prior of nu reaches laws on two counts, whose posteriors have kinks.
PRIORS = {"compoisson": {"nu": pz.LogNormal(0, 0.7)}}
MODELS = [
    (lambda law: br.INAR(innovation=law), 100, 50),
    (lambda law: br.RCINAR(innovation=law), 50, 50),
    (lambda law: br.DDRCINAR([1, 3], law), 50, 40),
    (lambda law: br.MSINAR(2, law), 50, 40),
    (lambda law: br.LongMemoryINAR(innovation=law), 50, 40),
]
CASES = [
    Case(model(law), fits, n, priors=PRIORS.get(law)) for model, fits, n in MODELS for law in LAWS
]
# Its first 30 fits gave a p of 0.0002, so it has 100 more to tell chance from a fault.
CASES = [replace(c, fits=130) if c.model == br.MSINAR(2, "genpoisson") else c for c in CASES]


def run(only=""):
    return prior.run(only, CASES)
