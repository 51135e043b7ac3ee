"""Compiling ahead of a first use."""

from collections.abc import Callable, Sequence

import loky
import numpy as np
import pandas as pd

from bayes_rcinar.errors import quietly
from bayes_rcinar.model import AnyModel
from bayes_rcinar.progress import hidden
from bayes_rcinar.workflow.automatic import auto
from bayes_rcinar.workflow.many.workers import ENVIRONMENT
from bayes_rcinar.workflow.pooled import fit_panel


def _rehearse(model: AnyModel | str) -> None:
    """Fit and forecast small counts, large ones, and some with a gap."""
    rng, months = np.random.default_rng(0), pd.date_range("2000", periods=40, freq="MS")
    small = pd.Series(rng.negative_binomial(3, 0.5, 40), months)
    with quietly(), hidden():
        if isinstance(model, str):
            narrow = pd.Series(rng.binomial(4, 0.7, 40), months)
            for y in (small, narrow, 100 * small):
                auto(y, random_seed=0).forecast(3).cumulative()
            frame = pd.DataFrame(rng.poisson(3, (24, 6)))
            fit_panel("auto", frame, random_seed=0).forecast(2, paths=100).to_frame()
            return
        for y in (small, small.mask(small.index == months[20])):
            fit = model.fit(y, draws=10, tune=10, chains=1, random_seed=0)
            fit.forecast(3).cumulative()
            fit.predict().score()
            for method in {"cml"} & set(model.methods):
                model.estimate(y, method)
        if getattr(model, "innovation", None) != "free":
            model.loglik(small + 400, fit.params)


def warm_up(models: Sequence[AnyModel | str], done: Callable[[object], None]) -> None:
    """Fill the caches on disk for some models, with a process on each core."""
    with loky.ProcessPoolExecutor(min(loky.cpu_count(), len(models)), env=ENVIRONMENT) as pool:
        for model, _ in zip(models, pool.map(_rehearse, models), strict=True):
            done(model)
