"""Where such an innovation's parameters lie in theta."""

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.layout import LAM
from bayes_rcinar.laws.parts import OPEN, Part
from bayes_rcinar.native.jit import helper

SIZE, ZERO = -3, -2


@helper
def innovation_part(theta: Floats) -> Part:
    """Return the law of the innovation, given that it is no structural zero."""
    return Part(OPEN, 0.0, theta[LAM] / (1.0 - theta[ZERO]), 1.0 / theta[SIZE])
