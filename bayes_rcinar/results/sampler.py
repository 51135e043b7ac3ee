"""The sampler's options, which a fit keeps so that it can be repeated."""

import os
from dataclasses import dataclass, fields, replace

from bayes_rcinar.data.options import one_of, probability, whole


@dataclass(frozen=True)
class Sampler:
    """How to sample, with the defaults. See ``model.fit``.

    Attributes
    ----------
    max_depth
        A draw takes at most 2 to this power steps.
    retries
        How often chains that have not converged are run again.
    """

    draws: int | None = None
    tune: int = 300
    chains: int = 4
    cores: int | None = None
    target_accept: float | None = None
    nuts_sampler: str = "nutpie"
    progressbar: bool = True
    seed: int = 0
    retries: int = 0
    max_depth: int = 10

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the options."""
        return [field.name for field in fields(cls)]

    def checked(self) -> "Sampler":
        """Check the options, and fill in those that depend on others or on the machine."""
        chains = whole(self.chains, "chains")
        cores = min(chains, os.cpu_count() or 1) if self.cores is None else self.cores
        accept = self.target_accept
        return replace(
            self,
            draws=whole(1000 if self.draws is None else self.draws, "draws"),
            retries=0 if self.draws is not None else 2,
            tune=whole(self.tune, "tune"),
            chains=chains,
            cores=whole(cores, "cores"),
            target_accept=None if accept is None else probability(accept, "target_accept"),
            nuts_sampler=one_of(self.nuts_sampler, ("nutpie", "pymc"), "nuts_sampler"),
            progressbar=bool(self.progressbar),
        )

    @property
    def kept(self) -> int:
        """The draws that each chain keeps, once checked."""
        return self.draws or 0
