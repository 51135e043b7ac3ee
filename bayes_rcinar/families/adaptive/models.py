"""The model that follows a moving level, trend, season and spread."""

from dataclasses import dataclass, field

import numpy as np

from bayes_rcinar.errors import DataError
from bayes_rcinar.families.adaptive.process import Adaptive
from bayes_rcinar.families.adaptive.results import AdaptiveEstimate, AdaptiveFit
from bayes_rcinar.laws.innovations import innovation_named
from bayes_rcinar.model import Model
from bayes_rcinar.results.advice import Cures


@dataclass(frozen=True, repr=False)
class AdaptiveINAR(Model[Adaptive]):
    r"""An INAR(1) whose innovation's mean follows states that each new count moves.

    .. math:: X_t = \phi \circ X_{t-1} + \varepsilon_t, \quad
              E[\varepsilon_t] = \lambda \exp(\ell_t + d_t + s_t + x_t' \beta)

    The level, the short-lived deviation and the seasonal pattern each move by a share of the last
    surprise, the log ratio of a count to its mean. So do any trend, and the innovation's spread.
    ``docs/adaptive.md`` has the equations. In ``params``, a state's parameters may be left out,
    which switches it off.

    Parameters
    ----------
    innovation : str, default "negbin"
        As for `INAR`, but not ``"free"``. The spread moves if the law has ``size`` or ``nu``.
    trend : bool, default False
        Whether the level has a damped trend.
    robust : bool, default False
        Whether to set aside a count that is beyond belief, such as a typo; to let the level jump
        after three of those in a row; and to carry on the doubt that missing counts leave.
    season, harmonics, holidays
        As for `INAR`. Here each seasonal pattern may evolve.

    Examples
    --------
    >>> import bayes_rcinar as br
    >>> params = {"phi": 0.2, "lam": 8, "size": 20, "level_gain": 0.3, "reversion": 0.01}
    >>> y = br.AdaptiveINAR().simulate(100, params, random_seed=1)
    >>> list(br.AdaptiveINAR().fix(y, params).components())
    ['level', 'deviation', 'survivors', 'mean']
    """

    innovation: str = "negbin"
    trend: bool = False
    robust: bool = field(default=False, repr=False)

    _fit_class, _estimate_classes = AdaptiveFit, (AdaptiveEstimate,)

    def __post_init__(self) -> None:
        if innovation_named(self.innovation).mean.mean_of:
            raise DataError(
                f"The mean of a {self.innovation!r} innovation is no parameter that states could "
                "move. Use 'compoisson' or 'negbin'."
            )
        for name, value in (("trend", self.trend), ("robust", self.robust)):
            if not isinstance(value, bool | np.bool_):
                raise DataError(f"{name} must be True or False, not {value!r}.")
        self._set(trend=bool(self.trend), robust=bool(self.robust))
        super().__post_init__()
        if self.robust and not self._process.spreads:
            raise DataError(
                f"robust=True must be able to widen the innovation, and a {self.innovation!r} one "
                "has no parameter for that. Use 'negbin', 'zinb' or 'compoisson'."
            )

    def _assemble(self) -> Adaptive:
        return Adaptive(self.trend, self.robust, innovation=innovation_named(self.innovation))

    def _cures(self) -> Cures:
        trend = None if self.trend else "trend=True"
        shift = "a column in exog that marks the change"
        return super()._cures()._replace(trend=trend, shift=shift)
