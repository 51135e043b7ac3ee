"""Simulation-based calibration of the adaptive family."""

import bayes_rcinar as br
from bayes_rcinar.laws.marginal import beta, log_normal, normal
from tests.calibration import prior
from tests.calibration.ranks import Case

# The last four cases are the members of `auto`. Its RCINAR is among those of `prior`.
ROBUST = br.AdaptiveINAR(trend=True, robust=True, season=12)
SIZE = {"size": log_normal(1.7, 1.4)}
DRIFT = {
    "damping": 1,
    "reversion": 0,
    "trend_gain": 0,
    "trend_start": normal(0, 0.01),
    "level_gain": beta(1.5, 8),
}
CASES = [
    Case(br.AdaptiveINAR(), fits=100, n=60),
    Case(br.AdaptiveINAR(trend=True, season=12), fits=100, n=60),
    Case(br.AdaptiveINAR("poisson"), fits=100, n=60),
    Case(br.AdaptiveINAR("compoisson", True), fits=60, n=60, priors={"outliers": 0}),
    Case(ROBUST, fits=100, n=60, gaps=(20, 40, 41, 42, 43), priors=SIZE, label="gaps"),
    Case(ROBUST, fits=100, n=60, priors=SIZE | DRIFT, label="a lasting trend"),
    Case(br.AdaptiveINAR("compoisson", True, True), fits=60, n=60, priors={"outliers": 0}),
]


def run(only=""):
    return prior.run(only, CASES)
