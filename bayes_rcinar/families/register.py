"""Models by name, as files and the command line give them."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from bayes_rcinar.data.options import one_of
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.families.autoregressive.legacy import TrackingINAR
from bayes_rcinar.families.autoregressive.models import DDRCINAR, INAR, NINAR2, RCINAR
from bayes_rcinar.families.long_memory.models import LongMemoryINAR
from bayes_rcinar.families.switching.models import MSINAR, GRrINAR, RrINAR, RrNGINAR
from bayes_rcinar.model import AnyModel

PUBLIC = (
    INAR,
    RCINAR,
    DDRCINAR,
    NINAR2,
    RrINAR,
    GRrINAR,
    RrNGINAR,
    MSINAR,
    LongMemoryINAR,
    AdaptiveINAR,
)
_CLASSES: dict[str, type[AnyModel]] = {model.__name__: model for model in (*PUBLIC, TrackingINAR)}


def named_model(name: str, options: Mapping[str, Any]) -> AnyModel:
    """Make a model from its class's name and its options."""
    model = _CLASSES[one_of(name, _CLASSES, "model")]
    for option in options:
        one_of(option, [f.name for f in fields(model)], f"option of {name}")
    return model(**options)
