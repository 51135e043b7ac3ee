"""Each series' part in the approximation of a panel's posterior.

A series' log-likelihood is replaced by a quadratic, its site. With the population's normal law, a
site gives that series a normal posterior. `refit_sites` moves each site towards that posterior's
mean, and fits it there to the gradient at points that are spread as the posterior is.
"""

from typing import NamedTuple

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.panel.likelihood import Block
from bayes_rcinar.panel.pooling import Pooling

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
# The factor by which a pace may grow, and the new curvature's share at full pace.
_QUICKENING, _RENEWAL = 1.3, 0.7


class Sites(NamedTuple):
    """Each series' quadratic.

    Attributes
    ----------
    point, gradient, curvature
        Where it was fitted, its slope there, and minus its Hessian.
    pace, move
        The share of a full step that the series takes, 0 before the first; and its last step.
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


class Report(NamedTuple):
    """A block's new sites, with its sums for the population's step.

    Attributes
    ----------
    score, information
        By the entries of the population.
    restless
        How many of its series have not settled.
    bound
        Its series' lower bound on their log-likelihood, given the population.
    """

    sites: Sites
    score: Floats
    information: Floats
    restless: int
    bound: float


def times(matrices: Floats, vectors: Floats) -> Floats:
    """Multiply each series' matrix by its vector."""
    return (matrices @ vectors[..., None])[..., 0]


def start_sites(pooling: Pooling, population: Floats, log_means: Floats) -> Sites:
    """Start each series at the population's centre for its size, with nothing yet learned."""
    centre, _, slope = pooling.split(population)
    varying, shifts = pooling.varying, np.nan_to_num(log_means - centre @ pooling.placer.sizes)
    point = np.tile(centre, (len(log_means), 1))
    point[:, varying] += shifts[:, None] * np.where(pooling.sized[varying], 1.0, slope)
    square = np.zeros((*point.shape, len(centre)))
    return Sites(point, 0 * point, square, np.zeros(len(point)), 0 * point[:, varying])


def condition(sites: Sites, pooling: Pooling, population: Floats) -> Normals:
    """Combine some sites with a population."""
    varying, centre = pooling.varying, pooling.split(population).centre
    root, across = pooling.root(population), sites.curvature[:, :, varying]
    precisions, axes = np.linalg.eigh(np.eye(len(varying)) + root.T @ across[:, varying] @ root)
    roots = root @ axes / np.sqrt(np.maximum(precisions, _LEAST_PRECISION))[:, None]

    # A Newton step from the site's own point, so that the floor does not move the fixed point.
    start = pooling.coordinates(population, sites.point[:, varying])
    slope = sites.gradient - times(sites.curvature, start - sites.point)
    whiten = np.linalg.inv(root)
    precision = whiten.T @ whiten
    pull = slope[:, varying] - (start - centre)[:, varying] @ precision
    step = times(roots, times(roots.mT, pull))
    # A quadratic holds only near its point.
    step /= np.maximum(np.abs(step @ whiten.T).max(axis=1, initial=0) / _TRUSTED, 1)[:, None]
    mean = start[:, varying] + step

    score = slope - times(across, step)
    score[:, varying] = (mean - centre[varying]) @ precision
    explained, kept = across @ roots, precision @ roots
    information = sites.curvature - explained @ explained.mT
    # Under the floor, that difference would be wildly negative.
    information[precisions.min(axis=1, initial=1) < _LEAST_PRECISION] = 0.0
    information[:, varying[:, None], varying] = precision - kept @ kept.mT
    return Normals(mean, roots, score, information)


def _pace(sites: Sites, normals: Normals, move: Floats) -> Floats:
    """Halve the pace of a series that turns back, since it has overshot, and quicken the others."""
    whiten = np.linalg.inv(normals.root)
    wanted, earlier = times(whiten, move), times(whiten, sites.move)
    turned = (wanted * earlier).sum(axis=1) < -0.5 * (earlier**2).sum(axis=1)
    pace = np.minimum(_QUICKENING * sites.pace, 1)
    pace[turned] = sites.pace[turned] / 2
    pace[sites.pace == 0] = 1.0
    return pace


def _directions(count: int) -> Floats:
    """Return the rows of Hartley's matrix, which are orthogonal and near ±1, and their mirrors."""
    angles = 2 * np.pi * np.outer(np.arange(count), np.arange(count)) / count
    return np.vstack([rows := np.cos(angles) + np.sin(angles), -rows])


def _tame(gradients: Floats, spread: Floats) -> Floats:
    """Shorten the huge gradients of an unstable filter, which say nothing of the points around."""
    squares = ((spread.mT @ gradients) ** 2).sum(axis=1)
    sizes = np.sqrt(squares + ((_SHARED_SD * gradients) ** 2).sum(axis=1))
    usual = np.median(sizes, axis=1, keepdims=True)
    factors = np.minimum((3 * usual + 1) / (sizes + 1e-300), 1)
    return gradients * np.where(usual < _WILD, factors, np.nan)[:, None]


def _probe(
    block: Block, pooling: Pooling, point: Floats, roots: Floats, of_shared: bool
) -> tuple[Floats, Floats, Floats]:
    """Return each series' mean log-likelihood, gradient and curvature around its point."""
    varying, size = pooling.varying, point.shape[1]
    spread = np.tile(_SHARED_SD * np.eye(size), (len(block), 1, 1))
    spread[:, varying[:, None], varying] = roots
    curvature, probed = np.zeros(spread.shape), np.arange(size) if of_shared else varying
    if not len(probed):
        return *block(point), curvature
    spread, directions = spread[:, :, probed], _directions(len(probed))
    terms, slopes = zip(*(block(point + spread @ towards) for towards in directions), strict=True)
    gradients = _tame(np.stack(slopes, axis=2), spread)
    moments = gradients @ directions / len(directions)
    curvature[:, :, probed] = -moments @ np.linalg.inv(spread[:, probed])
    # Along a shared coordinate the points barely move, so only the other half is good.
    shared = np.setdiff1d(np.arange(size), varying)
    curvature[:, varying[:, None], shared] = curvature[:, shared[:, None], varying].mT
    return np.mean(terms, axis=0), gradients.mean(axis=2), (curvature + curvature.mT) / 2


def _divergences(deviations: Floats, roots: Floats, whiten: Floats) -> Floats:
    """Return the Kullback-Leibler divergence of each series' normal from the population's."""
    relative = whiten @ roots
    squares = ((deviations @ whiten.T) ** 2).sum(axis=1) + (relative**2).sum(axis=(1, 2))
    return (squares - len(whiten)) / 2 - np.linalg.slogdet(relative).logabsdet


def _sum_up(normals: Normals, pooling: Pooling, population: Floats) -> tuple[Floats, Floats]:
    """Return the score of the population and its information, summed over some series."""
    varying, root, size = pooling.varying, pooling.root(population), len(pooling.kinds)
    # The derivatives of the series' covariance by each log sd and by each slope.
    columns = root.T[:, :, None] * root.T[:, None, :]
    by_slope = np.eye(len(varying))[:, :, None] * (root @ (root.T @ pooling.anchor))
    changes = np.concatenate([2 * columns, by_slope + by_slope.mT])
    score, inner = normals.score[:, varying], normals.information[:, varying[:, None], varying]
    products = np.einsum("nab,ncd->abcd", inner, inner, optimize=True)
    information = np.zeros((len(population),) * 2)
    information[:size, :size] = normals.information.sum(axis=0)
    half = np.einsum("abcd,ibc->iad", products, changes, optimize=True)
    information[size:, size:] = np.einsum("iad,jda->ij", half, changes) / 2
    by_spread = (changes * (score.T @ score - inner.sum(axis=0))).sum(axis=(1, 2)) / 2
    return np.append(normals.score.sum(axis=0), by_spread), information


def refit_sites(
    block: Block, sites: Sites, pooling: Pooling, population: Floats, of_shared: bool
) -> Report:
    """Fit a block's sites again. The curvature among shared coordinates is needed only at first."""
    varying, root, fresh = pooling.varying, pooling.root(population), sites.pace == 0
    before, whiten = condition(sites, pooling, population), np.linalg.inv(root)

    move = before.mean - sites.point[:, varying]
    move[fresh] = 0.0
    pace = _pace(sites, before, move)
    # No step is longer than the population is wide.
    move *= (pace / np.maximum(np.abs(move @ whiten.T).max(axis=1, initial=0), 1))[:, None]
    point = pooling.coordinates(population, sites.point[:, varying] + move)

    roots = before.root
    roots[fresh] = _FIRST_SD * np.diag(np.minimum(np.diag(root), 1))
    with np.errstate(invalid="ignore", over="ignore"):
        terms, gradient, curvature = _probe(block, pooling, point, roots, of_shared)
    deviations = (point - pooling.split(population).centre)[:, varying]
    bound = float(np.sum(terms - _divergences(deviations, roots, whiten)))

    share = np.where(fresh, 1.0, _RENEWAL * pace)[:, None, None]
    new = Sites(point, gradient, share * curvature + (1 - share) * sites.curvature, pace, move)
    # Where the likelihood was not finite, keep the old site and go more slowly.
    failed = ~np.isfinite(curvature).all(axis=(1, 2)) | ~np.isfinite(gradient).all(axis=1)
    for part, old in zip(new, sites._replace(pace=pace / 4), strict=True):
        part[failed] = old[failed]

    after = condition(new, pooling, population)
    left = times(np.linalg.inv(after.root), after.mean - new.point[:, varying])
    restless = failed | ((left**2).sum(axis=1) > _SETTLED**2 * len(varying))
    return Report(new, *_sum_up(after, pooling, population), int(restless.sum()), bound)
