"""Bayesian and classical inference for count time series with random-coefficient INAR models.

>>> import bayes_rcinar as br
>>> y = br.datasets.load("polio")
>>> br.INAR(innovation="negbin").estimate(y).forecast(3).median.tolist()
[1, 1, 1]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayes_rcinar.errors import ConvergenceWarning, DataError
from bayes_rcinar.threads import uncollected
from bayes_rcinar.version import VERSION

if TYPE_CHECKING:
    from bayes_rcinar import datasets, distributions
    from bayes_rcinar.data.series import consecutive
    from bayes_rcinar.families.adaptive.models import AdaptiveINAR
    from bayes_rcinar.families.autoregressive.models import DDRCINAR, INAR, NINAR2, RCINAR
    from bayes_rcinar.families.long_memory.memory import estimate_memory
    from bayes_rcinar.families.long_memory.models import LongMemoryINAR
    from bayes_rcinar.families.switching.models import MSINAR, GRrINAR, RrINAR, RrNGINAR
    from bayes_rcinar.files.reading import read_counts
    from bayes_rcinar.panel.result import PanelFit
    from bayes_rcinar.results.checks import Diagnosis
    from bayes_rcinar.results.collection.forecast import PanelForecast
    from bayes_rcinar.results.effect import Effect
    from bayes_rcinar.results.estimate import Estimate
    from bayes_rcinar.results.fit import Fit
    from bayes_rcinar.results.forecast import Forecast
    from bayes_rcinar.results.hypothesis import HypothesisTest
    from bayes_rcinar.results.mixture.combination import Combination
    from bayes_rcinar.workflow.automatic import auto
    from bayes_rcinar.workflow.choice import compare
    from bayes_rcinar.workflow.estimates import compare_estimates
    from bayes_rcinar.workflow.explore import plot_periodogram, plot_series
    from bayes_rcinar.workflow.loading import load
    from bayes_rcinar.workflow.many.fitting import fit_many
    from bayes_rcinar.workflow.many.result import ManyFits
    from bayes_rcinar.workflow.pooled import build_panel, fit_panel
    from bayes_rcinar.workflow.randomness import random_coefficient_test
    from bayes_rcinar.workflow.rolling import backtest

__version__ = VERSION

__all__ = [
    "DDRCINAR",
    "INAR",
    "MSINAR",
    "NINAR2",
    "RCINAR",
    "AdaptiveINAR",
    "Combination",
    "ConvergenceWarning",
    "DataError",
    "Diagnosis",
    "Effect",
    "Estimate",
    "Fit",
    "Forecast",
    "GRrINAR",
    "HypothesisTest",
    "LongMemoryINAR",
    "ManyFits",
    "PanelFit",
    "PanelForecast",
    "RrINAR",
    "RrNGINAR",
    "auto",
    "backtest",
    "build_panel",
    "compare",
    "compare_estimates",
    "consecutive",
    "datasets",
    "distributions",
    "estimate_memory",
    "fit_many",
    "fit_panel",
    "load",
    "plot_periodogram",
    "plot_series",
    "random_coefficient_test",
    "read_counts",
]

# Each name is imported when first used, so that the command line starts at once.
_HOMES = {
    "AdaptiveINAR": "families.adaptive.models",
    "Effect": "results.effect",
    "ManyFits": "workflow.many.result",
    "fit_many": "workflow.many.fitting",
    "fit_panel": "workflow.pooled",
    "build_panel": "workflow.pooled",
    "PanelFit": "panel.result",
    "PanelForecast": "results.collection.forecast",
    "load": "workflow.loading",
    "read_counts": "files.reading",
    "Diagnosis": "results.checks",
    "Combination": "results.mixture.combination",
    "auto": "workflow.automatic",
    "backtest": "workflow.rolling",
    "compare": "workflow.choice",
    "plot_series": "workflow.explore",
    "consecutive": "data.series",
    "plot_periodogram": "workflow.explore",
    "estimate_memory": "families.long_memory.memory",
    "LongMemoryINAR": "families.long_memory.models",
    "MSINAR": "families.switching.models",
    "RrNGINAR": "families.switching.models",
    "GRrINAR": "families.switching.models",
    "RrINAR": "families.switching.models",
    "random_coefficient_test": "workflow.randomness",
    "HypothesisTest": "results.hypothesis",
    "NINAR2": "families.autoregressive.models",
    "DDRCINAR": "families.autoregressive.models",
    "INAR": "families.autoregressive.models",
    "RCINAR": "families.autoregressive.models",
    "Estimate": "results.estimate",
    "Fit": "results.fit",
    "Forecast": "results.forecast",
    "compare_estimates": "workflow.estimates",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        with uncollected:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        with uncollected:
            return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
