"""What every model can do, with a module for each job."""

from collections.abc import Sequence
from typing import Any

from bayes_rcinar.core.process import Process
from bayes_rcinar.errors import DataError
from bayes_rcinar.model.bayesian import Bayesian
from bayes_rcinar.model.classical import Classical
from bayes_rcinar.model.generative import Generative


class Model[P: Process](Bayesian[P], Classical[P], Generative[P]):
    """A model of a count series. It holds no data, and never changes."""


type AnyModel = Model[Any]


def check_model(model: object, call: str, names: Sequence[str] = ()) -> None:
    """Refuse what is neither a model nor one of some names that a call also takes."""
    if not (isinstance(model, Model) or (isinstance(model, str) and model in names)):
        others = "".join(f" or {name!r}," for name in names)
        raise DataError(f"{call} needs a model, such as br.INAR(),{others} not {model!r:.60}.")
