"""A normal approximation to a panel's posterior, whose cost is linear in the series.

Each series' log-likelihood is replaced by a quadratic, its site. A pass fits each site to the
gradient at points spread over that series' present posterior, and then takes a scoring step for
the population, with the series integrated out. The fixed point is the variational one of Opper and
Archambeau (2009).
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.workflow.panel.likelihood import Block
from bayes_rcinar.workflow.panel.pooling import Pooling

# Runs a function over some lists of arguments, as `map` does.
type Mapper = Callable[..., Iterable["Passed"]]

# A site may widen the prior to at most this precision, which keeps every posterior proper.
_LEAST_PRECISION = 0.4
# The spread of the first points, and of those along a shared coordinate.
_FIRST_SD, _SHARED_SD = 0.2, 0.02
# A series has settled once it moves by less than this many posterior sds.
_SETTLED = 0.25
# The longest step from a site's point, in the population's sds.
_TRUSTED = 2.0
# A site is not fitted to gradients as large as this, over a posterior sd.
_WILD = 1e6
# Beyond so many series, the population need settle no more finely than theirs would.
_ENOUGH = 300


class Sites(NamedTuple):
    """Each series' quadratic.

    Attributes
    ----------
    point, gradient, curvature
        Where it was fitted, its slope there, and minus its Hessian.
    pace, move
        The share of a full step that the series takes, and its last step.
    """

    point: Floats
    gradient: Floats
    curvature: Floats
    pace: Floats
    move: Floats


class Normals(NamedTuple):
    """Each series' posterior given the population.

    Attributes
    ----------
    mean, root
        Of its varying coordinates. The root times its transpose is their covariance.
    score, information
        The gradient of its marginal log-likelihood by the centre, and minus the Hessian.
    """

    mean: Floats
    root: Floats
    score: Floats
    information: Floats


class Passed(NamedTuple):
    """A block's new sites, with its sums for the population's step.

    Attributes
    ----------
    score, information
        By the entries of the population.
    restless
        How many of its series have not settled.
    """

    sites: Sites
    score: Floats
    information: Floats
    restless: int


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def normals(sites: Sites, pooling: Pooling, population: Floats) -> Normals:
    """Combine some sites with a population."""
    own, centre, root = pooling.varying, pooling.split(population).centre, pooling.root(population)
    across = sites.curvature[:, :, own]
    precisions, axes = np.linalg.eigh(np.eye(len(own)) + root.T @ across[:, own] @ root)
    roots = root @ axes / np.sqrt(np.maximum(precisions, _LEAST_PRECISION))[:, None]
    # A Newton step from the site's own point, so that the floor does not move the fixed point.
    start = pooling.coordinates(population, sites.point[:, own])
    slope = sites.gradient - _times(sites.curvature, start - sites.point)
    whiten = np.linalg.inv(root)
    precision = whiten.T @ whiten
    step = _times(roots, _times(roots.mT, slope[:, own] - (start - centre)[:, own] @ precision))
    # A quadratic holds only near its point.
    step /= np.maximum(np.abs(step @ whiten.T).max(axis=1, initial=0) / _TRUSTED, 1)[:, None]
    score = slope - _times(across, step)
    score[:, own] = (start[:, own] + step - centre[own]) @ precision
    explained, kept = across @ roots, precision @ roots
    information = sites.curvature - explained @ explained.mT
    # Under the floor, that difference would be wildly negative.
    information[precisions.min(axis=1, initial=1) < _LEAST_PRECISION] = 0.0
    information[:, own[:, None], own] = precision - kept @ kept.mT
    return Normals(start[:, own] + step, roots, score, information)


def _directions(count: int) -> Floats:
    """Return orthogonal rows whose entries are all near ±1 or less: Hartley's matrix."""
    angles = 2 * np.pi * np.outer(np.arange(count), np.arange(count)) / max(count, 1)
    return np.cos(angles) + np.sin(angles)


def _fitted(
    block: Block, pooling: Pooling, point: Floats, roots: Floats, of_shared: bool
) -> tuple[Floats, Floats]:
    """Return the mean gradient over points around each series' own, and the curvature."""
    own, size = pooling.varying, point.shape[1]
    spread = np.tile(_SHARED_SD * np.eye(size), (len(block), 1, 1))
    spread[:, own[:, None], own] = roots
    probed = np.arange(size) if of_shared else own
    if not len(probed):
        return block(point)[1], np.zeros(spread.shape)
    spread, directions = spread[:, :, probed], _directions(len(probed))
    directions = np.vstack([directions, -directions])
    found = np.stack([block(point + spread @ direction)[1] for direction in directions], axis=2)
    # Where a filter is unstable its gradient is huge, and says nothing of the points around it.
    sizes = np.sqrt(
        ((spread.mT @ found) ** 2).sum(axis=1) + ((_SHARED_SD * found) ** 2).sum(axis=1)
    )
    usual = np.median(sizes, axis=1, keepdims=True)
    found *= np.where(usual < _WILD, np.minimum((3 * usual + 1) / (sizes + 1e-300), 1), np.nan)[
        :, None
    ]
    gradient, moments = found.mean(axis=2), found @ directions / len(directions)
    curvature = np.zeros((len(block), size, size))
    curvature[:, :, probed] = -moments @ np.linalg.inv(spread[:, probed])
    # Along a shared coordinate the points barely move, so only the other half is good.
    mirrored = np.setdiff1d(np.arange(size), own)
    curvature[:, own[:, None], mirrored] = curvature[:, mirrored[:, None], own].mT
    return gradient, (curvature + curvature.mT) / 2


def _sums(found: Normals, pooling: Pooling, population: Floats) -> tuple[Floats, Floats]:
    """Return the score of the population and its information, summed over some series."""
    own, root = pooling.varying, pooling.root(population)
    count, size = len(own), len(pooling.kinds)
    # The derivatives of the series' covariance by each log sd and by each slope.
    columns = root.T[:, :, None] * root.T[:, None, :]
    by_slope = np.eye(count)[:, :, None] * (root @ (root.T @ pooling.anchor))
    changes = np.concatenate([2 * columns, by_slope + by_slope.mT])
    score, inner = found.score[:, own], found.information[:, own[:, None], own]
    products = np.einsum("nab,ncd->abcd", inner, inner, optimize=True)
    information = np.zeros((len(population),) * 2)
    information[:size, :size] = found.information.sum(axis=0)
    half = np.einsum("abcd,ibc->iad", products, changes, optimize=True)
    information[size:, size:] = np.einsum("iad,jda->ij", half, changes) / 2
    by_spread = (changes * (score.T @ score - inner.sum(axis=0))).sum(axis=(1, 2)) / 2
    return np.append(found.score.sum(axis=0), by_spread), information


def first_sites(pooling: Pooling, population: Floats, log_means: Floats) -> Sites:
    """Start each series at the population's centre for its size, with nothing yet learned."""
    centre, _, slope = pooling.split(population)
    own, shifts = pooling.varying, np.nan_to_num(log_means - centre @ pooling.placer.sizes)
    point = np.tile(centre, (len(log_means), 1))
    point[:, own] += shifts[:, None] * np.where(pooling.sized[own], 1.0, slope)
    square = np.zeros((*point.shape, len(centre)))
    return Sites(point, 0 * point, square, np.zeros(len(point)), 0 * point[:, own])


def passed(
    block: Block, sites: Sites, pooling: Pooling, population: Floats, of_shared: bool
) -> Passed:
    """Fit a block's sites again. The curvature among shared coordinates is needed only at first."""
    own, root, fresh = pooling.varying, pooling.root(population), sites.pace == 0
    before, whiten = normals(sites, pooling, population), np.linalg.inv(root)
    move = np.where(fresh[:, None], 0.0, before.mean - sites.point[:, own])
    # A series that turns back has overshot, and no step is longer than the population is wide.
    sized, earlier = (_times(np.linalg.inv(before.root), step) for step in (move, sites.move))
    turned = (sized * earlier).sum(axis=1) < -0.5 * (earlier**2).sum(axis=1)
    pace = np.where(fresh, 1.0, np.where(turned, sites.pace / 2, np.minimum(1.3 * sites.pace, 1)))
    move *= (pace / np.maximum(np.abs(move @ whiten.T).max(axis=1, initial=0), 1))[:, None]
    point = pooling.coordinates(population, sites.point[:, own] + move)
    roots = np.where(
        fresh[:, None, None], _FIRST_SD * np.diag(np.minimum(np.diag(root), 1)), before.root
    )
    with np.errstate(invalid="ignore", over="ignore"):
        gradient, curvature = _fitted(block, pooling, point, roots, of_shared)
    share = np.where(fresh, 1.0, 0.7 * pace)[:, None, None]
    new = Sites(point, gradient, share * curvature + (1 - share) * sites.curvature, pace, move)
    # Where the likelihood was not finite, keep the old site and go more slowly.
    failed = ~np.isfinite(curvature).all(axis=(1, 2)) | ~np.isfinite(gradient).all(axis=1)
    for part, old in zip(new, sites._replace(pace=pace / 4), strict=True):
        part[failed] = old[failed]
    after = normals(new, pooling, population)
    left = _times(np.linalg.inv(after.root), after.mean - new.point[:, own])
    restless = failed | ((left**2).sum(axis=1) > _SETTLED**2 * len(own))
    return Passed(new, *_sums(after, pooling, population), int(restless.sum()))


class Approximation(NamedTuple):
    """The population's normal posterior, and the sites of each block.

    Attributes
    ----------
    information
        Of the likelihood alone.
    restless
        The share of the series that had not settled.
    distance
        The population's last step, in posterior sds.
    """

    population: Floats
    information: Floats
    sites: list[Sites]
    restless: float = 1.0
    distance: float = np.inf

    @property
    def has_settled(self) -> bool:
        """Whether it is near enough to its fixed point to be used."""
        return self.restless <= 0.1 and self.distance <= 1

    def axes(self, pooling: Pooling) -> Floats:
        """Return a root of the population's covariance, with a column for each learned entry."""
        learned, sd = pooling.learned, pooling.sd[pooling.learned]
        roots, vectors = np.linalg.eigh(
            self.information[np.ix_(learned, learned)] * np.outer(sd, sd)
        )
        axes = np.zeros((len(self.population), len(learned)))
        axes[learned] = sd[:, None] * (vectors / np.sqrt(1 + np.abs(roots))) @ vectors.T
        return axes


def improved(
    found: Approximation,
    blocks: Sequence[Block],
    pooling: Pooling,
    mapper: Mapper,
    passes: range,
    *,
    of_shared: bool,
    learn: bool = True,
) -> Approximation:
    """Make passes until all has settled: at least a range's start, and past its end only at need.

    Without curvature among shared coordinates, the centre's information stays as it was given.
    """
    widest, last = 0.5 * np.minimum(pooling.sd, 1), np.zeros(len(found.population))
    slack, size = np.sqrt(max(sum(map(len, blocks)) / _ENOUGH, 1)), len(pooling.kinds)
    if learn and not of_shared:
        # A pilot has found the population, to within its own error.
        widest = np.minimum(widest, 0.5 * slack * np.linalg.norm(found.axes(pooling), axis=1))
    reach = widest
    for count in range(1, 2 * passes.stop + 1):
        same = [[argument] * len(blocks) for argument in (pooling, found.population, of_shared)]
        sites, scores, informations, restless = zip(
            *mapper(passed, blocks, found.sites, *same), strict=True
        )
        information = np.sum(informations, axis=0)
        if learn and not of_shared:
            information[:size, :size] = found.information[:size, :size]
        found = found._replace(
            sites=list(sites),
            information=information,
            restless=sum(restless) / sum(map(len, blocks)),
            distance=0.0,
        )
        if learn:
            axes = found.axes(pooling)
            whitened = (sum(scores) - pooling.precision * (found.population - pooling.mean)) @ axes
            step = axes @ whitened
            distance = np.sqrt(np.mean(np.append(whitened, 0) ** 2)) / slack
            found = found._replace(distance=float(distance))
            # The sites lag behind the population, so an entry that turns back takes shorter steps.
            reach = np.where(step * last < 0, reach / 2, np.minimum(1.2 * reach, widest))
            # The first sites are far from their series, so they say little of the population.
            last = np.clip(0.8 * step, -reach, reach) * (count > (1 if of_shared else 3))
            found = found._replace(population=found.population + last)
        if count >= passes.start and found.restless <= 0.02 and found.distance < 0.3:
            break
        if count >= passes.stop and found.has_settled:
            break
    return found
