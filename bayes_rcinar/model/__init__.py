"""What every model can do, with a module for each job."""

from typing import Any

from bayes_rcinar.core.process import Process
from bayes_rcinar.model.bayesian import Bayesian
from bayes_rcinar.model.classical import Classical
from bayes_rcinar.model.generative import Generative


class Model[P: Process](Bayesian[P], Classical[P], Generative[P]):
    """A model of a count series. It holds no data, and never changes."""


type AnyModel = Model[Any]
