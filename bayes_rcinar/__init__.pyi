# The public names, for type checkers and for the lazy imports of __init__.py.

from . import datasets as datasets
from . import distributions as distributions
from .data.series import consecutive as consecutive
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .families.adaptive.models import AdaptiveINAR as AdaptiveINAR
from .families.autoregressive.models import DDRCINAR as DDRCINAR
from .families.autoregressive.models import INAR as INAR
from .families.autoregressive.models import NINAR2 as NINAR2
from .families.autoregressive.models import RCINAR as RCINAR
from .families.long_memory.memory import estimate_memory as estimate_memory
from .families.long_memory.models import LongMemoryINAR as LongMemoryINAR
from .families.switching.models import MSINAR as MSINAR
from .families.switching.models import GRrINAR as GRrINAR
from .families.switching.models import RrINAR as RrINAR
from .families.switching.models import RrNGINAR as RrNGINAR
from .files.reading import read_counts as read_counts
from .panel.result import PanelFit as PanelFit
from .reporting.reports import Reports as Reports
from .reporting.reports import read_reports as read_reports
from .reporting.result import Nowcast as Nowcast
from .results.bootstrap import HypothesisTest as HypothesisTest
from .results.checks import Diagnosis as Diagnosis
from .results.collection.forecast import PanelForecast as PanelForecast
from .results.effect import Effect as Effect
from .results.estimate import Estimate as Estimate
from .results.fit import Fit as Fit
from .results.forecast import Forecast as Forecast
from .results.mixture.combination import Combination as Combination
from .workflow.automatic import auto as auto
from .workflow.comparison import compare as compare
from .workflow.estimates import compare_estimates as compare_estimates
from .workflow.explore import plot_periodogram as plot_periodogram
from .workflow.explore import plot_series as plot_series
from .workflow.loading import load as load
from .workflow.many.fitting import fit_many as fit_many
from .workflow.many.result import ManyFits as ManyFits
from .workflow.nowcasting import nowcast as nowcast
from .workflow.pooled import build_panel as build_panel
from .workflow.pooled import fit_panel as fit_panel
from .workflow.randomness import random_coefficient_test as random_coefficient_test
from .workflow.rolling import backtest as backtest

__version__: str
