"""Simulation-based calibration of the innovations that are no negative binomial."""

import bayes_rcinar as br
from tests.calibration import prior
from tests.calibration.ranks import Case

LAWS = ("genpoisson", "compoisson", "free")
CASES = [
    *(Case(br.INAR(innovation=law)) for law in LAWS),
    *(Case(br.RCINAR(innovation=law), fits=60) for law in LAWS),
    *(Case(br.DDRCINAR([1, 3], law), fits=60, n=50) for law in LAWS),
    *(Case(br.MSINAR(2, law), fits=40, n=50) for law in LAWS),
    *(Case(br.LongMemoryINAR(innovation=law), fits=20, n=50) for law in LAWS),
]


def run(only=""):
    return prior.run(only, CASES)
