"""Bayesian and classical inference for count time series with random-coefficient INAR models.

>>> import bayes_rcinar as br
>>> y = br.datasets.load("polio")
>>> br.INAR(innovation="negbin").estimate(y).forecast(3).median.tolist()
[1, 1, 1]
"""

import lazy_loader

from bayes_rcinar.threads import uncollected
from bayes_rcinar.version import VERSION

__version__ = VERSION

# Each name of __init__.pyi is imported when first used, so that the command line starts at once.
_import, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    with uncollected:
        return _import(name)
