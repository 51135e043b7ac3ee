"""Whether the coefficients are random at all."""

from dataclasses import replace

import numpy as np

from bayes_rcinar.data.options import Seed, generator, whole
from bayes_rcinar.data.series import Counts, CountSeries
from bayes_rcinar.errors import DataError
from bayes_rcinar.estimators.cml import cml
from bayes_rcinar.families.autoregressive.models import DDRCINAR, INAR, NINAR2, RCINAR
from bayes_rcinar.model.base import process_of, setting_of
from bayes_rcinar.results.bootstrap import HypothesisTest, repeated, resimulated, simulated_pvalue


def random_coefficient_test(
    model: RCINAR | DDRCINAR | NINAR2, y: Counts, *, replicates: int = 199, random_seed: Seed = 0
) -> HypothesisTest:
    """Test fixed coefficients against a model's random ones, by their likelihood ratio.

    The null is the `INAR` with the same lags and innovation. It lies on the edge of the
    alternative or outside it, so no chi-squared law applies: the ratio's law is simulated
    from the fitted null.

    Parameters
    ----------
    model : RCINAR, DDRCINAR or NINAR2
        The alternative.
    y : list, array or pandas.Series
    replicates : int, default 199
    random_seed : int or numpy.random.Generator, default 0

    Returns
    -------
    HypothesisTest
        The statistic is twice the gain in log-likelihood.
    """
    if not isinstance(model, RCINAR | DDRCINAR | NINAR2) or not process_of(model).random:
        raise DataError(f"The alternative must have a random coefficient, but is {model!r}.")
    free = setting_of(model, y)
    free.require(2)
    options = {"season": model.season, "harmonics": model.harmonics, "holidays": model.holidays}
    null = setting_of(INAR(process_of(model).lags, model.innovation, **options), y)

    def ratio(series: CountSeries) -> float | None:
        fits = [cml(replace(setting, series=series)) for setting in (null, free)]
        return 2 * (fits[1].loglik - fits[0].loglik) if all(f.converged for f in fits) else None

    statistic = ratio(free.series)
    if statistic is None:
        raise DataError("Maximum likelihood did not converge on this series.")
    count, rng = whole(replicates, "replicates", least=19), generator(random_seed)
    simulated = np.array(repeated(resimulated(null, cml(null)._draws[0], count, rng), ratio))
    method = f"parametric bootstrap of the likelihood ratio, {len(simulated)} replicates"
    pvalue = simulated_pvalue(statistic, simulated)
    return HypothesisTest(statistic, pvalue, f"The series follows {null.model!r}", method)
