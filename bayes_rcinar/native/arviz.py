"""ArviZ's statistics, imported when first needed and made safe in threads."""

import threading
import warnings
from functools import cache
from types import ModuleType, SimpleNamespace

from bayes_rcinar.errors import ignoring
from bayes_rcinar.threads import uncollected

# ArviZ's cross-validation reaches more such uses through xarray, so one thread runs it at a time.
CROSS_VALIDATING = threading.RLock()


@cache
def arviz_stats() -> ModuleType:
    """Return the package, without its one use of `warnings.catch_warnings`.

    Every effective sample size passes through it, and it ignores all warnings. When threads
    overlap there, all warnings stay ignored for good.
    """
    with uncollected:
        import arviz_stats.base.core  # noqa: PLC0415 (slow to import)

    safe = {"catch_warnings": ignoring, "simplefilter": lambda *_: None}
    arviz_stats.base.core.warnings = SimpleNamespace(**vars(warnings) | safe)
    return arviz_stats
