"""Simulation-based calibration of the adaptive family."""

import bayes_rcinar as br
from tests.calibration import prior
from tests.calibration.ranks import Case

CASES = [
    Case(br.AdaptiveINAR(), fits=100, n=60),
    Case(br.AdaptiveINAR(trend=True, season=12), fits=60, n=60),
    Case(br.AdaptiveINAR("poisson"), fits=60, n=60),
]


def run(only=""):
    return prior.run(only, CASES)
