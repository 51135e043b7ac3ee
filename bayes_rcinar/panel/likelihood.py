"""A panel's likelihood, in blocks that threads or other machines can take."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property

import loky
import numpy as np

from bayes_rcinar.arrays import Floats, floats, ints
from bayes_rcinar.core import transform_kernels
from bayes_rcinar.core.likelihood import Likelihood
from bayes_rcinar.core.process import Process
from bayes_rcinar.core.transform import Transform
from bayes_rcinar.data.exposure import exposed_rows
from bayes_rcinar.data.series import CountSeries
from bayes_rcinar.native.addresses import address
from bayes_rcinar.panel.kernels import Placing, Stacked, panel_likelihood, placed_rows
from bayes_rcinar.threads import after_fork


@dataclass(frozen=True, eq=False)
class Placer:
    """A transform that takes many rows of coordinates at once. See `Placing` for the sizes."""

    transform: Transform
    sizes: Floats

    def __getstate__(self) -> dict[str, object]:
        # An address means nothing in another process.
        return {"transform": self.transform, "sizes": self.sizes}

    @cached_property
    def placing(self) -> Placing:
        transform = self.transform
        fixed = transform.padded(np.zeros(transform.free.sum()))
        arrays = transform.plan, transform.space.terms, transform.box
        at = address(transform_kernels.transform, fixed, *arrays)
        return Placing(at, *arrays, fixed, ints(np.flatnonzero(transform.free)), self.sizes)

    def values(self, coordinates: Floats) -> Floats:
        """Return the values at coordinates along the last axis."""
        rows = floats(coordinates.reshape(-1, coordinates.shape[-1]))
        return placed_rows(rows, self.placing).reshape(*coordinates.shape[:-1], -1)


@dataclass(frozen=True, eq=False)
class Block:
    """The likelihood of some series. The example gives the kernel and structure of them all."""

    stacked: Stacked
    placer: Placer
    example: Likelihood

    @classmethod
    def of(
        cls,
        process: Process,
        each: Sequence[CountSeries | None],
        placer: Placer,
        example: Likelihood,
    ) -> "Block":
        """Stack some series, each of which ends with a known count. None has no counts."""
        parts = [[part[:0] for part in (*example.observations, example.weights)]]
        firsts: list[tuple[float, float]] = []
        for series in each:
            if series is not None and len(series) > process.order and len(process.covered(series)):
                likelihood = process.likelihood(series)
                parts.append([*likelihood.observations, likelihood.weights])
            else:
                parts.append(parts[0])
            # With imported cases, lam is no guide to the size of a count.
            sized = placer.sizes.any() and not process.regressors.rings
            if series is None or not sized or not exposed_rows(series.design[:1])[0]:
                firsts.append((-1, 0))
            else:
                firsts.append((series.values[0], series.design[0, :1].sum()))
        edges = ints(np.cumsum([list(map(len, part)) for part in parts], axis=0))
        rows, design, path, weights = [
            np.ascontiguousarray(np.concatenate(part)) for part in zip(*parts, strict=True)
        ]
        return cls(Stacked(rows, design, path, weights, edges, floats(firsts)), placer, example)

    def __getstate__(self) -> dict[str, object]:
        return {"stacked": self.stacked, "placer": self.placer, "example": self.example}

    def __len__(self) -> int:
        return len(self.stacked.firsts)

    @cached_property
    def arguments(self) -> tuple[object, ...]:
        """What the kernel takes after the coordinates and the weights."""
        placing, example = self.placer.placing, self.example
        at = address(example.kernel, placing.fixed, *example.arguments)
        return self.stacked, placing, at, example.structure

    def __call__(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return each series' log-likelihood, and its gradient by its row of coordinates."""
        flat, ones = floats(coordinates).ravel(), np.ones(len(self))
        _, terms, gradient = panel_likelihood(flat, ones, *self.arguments)  # type: ignore[arg-type]
        return terms, gradient.reshape(coordinates.shape)


@cache
def threads() -> ThreadPoolExecutor:
    """Return a thread for each core. The kernels release the interpreter's lock."""
    return ThreadPoolExecutor(loky.cpu_count())


# A forked child has none of the threads, and would wait for them for ever.
after_fork(threads.cache_clear)
