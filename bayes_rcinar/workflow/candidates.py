"""The models that `auto` tries on a series."""

from typing import NamedTuple

from bayes_rcinar.bayes.priors import Priors
from bayes_rcinar.data.seasons import Season
from bayes_rcinar.families.adaptive.models import AdaptiveINAR
from bayes_rcinar.families.adaptive.parameters import KEPT
from bayes_rcinar.families.autoregressive.models import RCINAR
from bayes_rcinar.laws.marginal import Marginal, beta
from bayes_rcinar.model import AnyModel
from bayes_rcinar.workflow.profile import Profile

# A season that was seen in fewer cycles than this may not come again as it was.
_MANY_CYCLES = 12
# Above this mean, thinning matters only if the counts vary less than a Poisson.
_SMALL = 10


class Candidate(NamedTuple):
    """A model to try, with any priors of its own and the least weight that it gets."""

    model: AnyModel
    priors: Priors = None
    floor: float = 0.0


def _adaptive(innovation: str, seasons: tuple[Season, ...]) -> AdaptiveINAR:
    periods, harmonics = [s.period for s in seasons], [s.harmonics for s in seasons]
    return AdaptiveINAR(innovation, True, season=periods, harmonics=harmonics)


def candidates(profile: Profile) -> list[Candidate]:
    """Return the models to try."""
    priors: dict[str, float | Marginal] = {}
    if profile.trends:
        # A trend that held for the whole series should neither fade soon nor be pulled back.
        priors = {"damping": KEPT, "reversion": beta(2, 50 * profile.length)}
    narrow = priors | {"outliers": 0.0}
    if profile.mean > _SMALL and profile.dispersion > 1:
        priors["phi"] = 0.0
    main = _adaptive("negbin", profile.seasons)
    tried = [Candidate(main, priors)]
    settled = tuple(s for s in profile.seasons if profile.length >= _MANY_CYCLES * s.period)
    if settled != profile.seasons:
        # Laplace's rule of succession: the chance that the next cycle is unlike those seen.
        cycles = profile.length / profile.seasons[len(settled)].period
        tried.append(Candidate(_adaptive("negbin", settled), priors, 1 / (cycles + 2)))
    if profile.dispersion_z < -2 and profile.mean > 0:
        # The first model is there for any outliers.
        tried.append(Candidate(_adaptive("compoisson", settled), narrow))
    if profile.steady and profile.mean <= _SMALL and profile.mean > 0:
        seasons = {"season": main.season, "harmonics": main.harmonics}
        tried.append(Candidate(RCINAR(innovation="negbin", **seasons)))  # type: ignore[arg-type]
    return tried
