"""The semiparametric estimates of Beran and Droullier (2025, section 5)."""

from typing import cast

import numpy as np
import scipy

from bayes_rcinar.arrays import Floats
from bayes_rcinar.core.space import Space
from bayes_rcinar.errors import DataError, warn
from bayes_rcinar.estimators.cml import refuse_constant
from bayes_rcinar.families.long_memory.by_count import ByCount
from bayes_rcinar.families.long_memory.memory import memory_of
from bayes_rcinar.families.long_memory.process import LongMemory
from bayes_rcinar.families.long_memory.semiparametric_estimate import SemiparametricEstimate
from bayes_rcinar.laws.parameters import Parameter
from bayes_rcinar.results.estimate import Raw
from bayes_rcinar.results.setting import Setting

_FEW_ZEROS = 10


def semiparametric(setting: Setting) -> SemiparametricEstimate:
    """Estimate lam from the counts after a zero, and the mean coefficient after each count."""
    process, series = cast(LongMemory, setting.process), setting.series
    refuse_constant(setting)
    series.require(16, "the semiparametric estimate")
    transitions = series.transitions((1,))
    zeros = np.count_nonzero(transitions[:, 1] == 0)
    if zeros in (0, len(transitions)):
        raise DataError(
            f"The series has {'only' if zeros else 'no'} zeros before its last count. The "
            "semiparametric method takes lam from the counts that follow a zero, and phi from "
            "the others, so it gives no estimate. Use model.fit, which needs no zeros."
        )
    notes = [
        "The paper estimates lam, phi_star and phi_given. For forecasts, phi is taken as phi_star, "
        "d from local Whittle, and the other parameters from the conditional variances."
    ]
    if zeros < _FEW_ZEROS:
        notes.insert(
            0,
            f"lam rests on the counts after only {zeros} zeros, so all the estimates are "
            "volatile. model.fit uses every count.",
        )
        warn(notes[0], UserWarning, depth=2)

    table, memory = ByCount.of(transitions), memory_of(series.observed, "whittle")
    # Everything is linear in the mean after each count, and those means are uncorrelated.
    given = np.hstack([-np.ones((len(table.levels) - 1, 1)), np.eye(len(table.levels) - 1)])
    given /= table.levels[1:, None]
    star = table.sizes[1:] @ given / table.sizes[1:].sum()
    linear = np.vstack([star, np.eye(len(star))[0], star, given])
    cov = np.pad(linear * (table.mspe / table.sizes) @ linear.T, (0, 1))
    cov[-1, :] = cov[:, -1] = np.nan
    cov[-1, -1] = memory.std_err**2
    levels = (("r", tuple(table.levels[1:].tolist())),)
    names = (
        *map(Parameter, ("phi", "lam", "phi_star")),
        Parameter("phi_given", levels),
        Parameter("d"),
    )
    raw = Raw(Space(names), np.append(linear @ table.means, memory.d), cov)
    values = _nearest(process, table, raw.values[0], memory.d)
    return SemiparametricEstimate(setting, values, "semiparametric", raw, notes=notes)


def _nearest(process: LongMemory, table: ByCount, phi: float, d: float) -> Floats:
    """Return admissible parameters, with the amplitude that gives the coefficient's variance."""
    quantiles = scipy.stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    unit = np.mean(np.tanh(process.sharpness * quantiles) ** 2)
    amplitude = np.sqrt(table.coefficient_var / unit)
    return process.nearest(phi, amplitude, d, table.means[0], table.mspe[0])
