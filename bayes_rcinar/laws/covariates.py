"""Covariates on log lam and on logit phi.

A design has a row for each transition: the log of the exposure, the covariates of lam, then
those of phi. A design without columns changes nothing. The coefficients follow its order.
"""

import math

import numpy as np

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.layout import LAM, PHI
from bayes_rcinar.native.jit import allocating, helper


@helper
def coefficient_count(design: Floats) -> int:
    """Return how many coefficients a design takes."""
    return max(design.shape[1] - 1, 0)


@helper
def rate(beta: Floats, design: Floats, row: int, on_phi: int) -> float:
    """Return a row's factor on lam. The last on_phi coefficients belong to phi."""
    if design.shape[1] == 0:
        return 1.0
    linear = design[row, 0]
    for k in range(len(beta) - on_phi):
        linear += beta[k] * design[row, 1 + k]
    return math.exp(linear)


@allocating
def vary(theta: Floats, beta: Floats, design: Floats, on_phi: int, most: float) -> Floats:
    """Return theta for each row of a design, or once for all. phi stays below most."""
    out = np.empty((len(design) if design.shape[1] else 1, len(theta)))
    for row in range(len(out)):
        for k in range(len(theta)):
            out[row, k] = theta[k]
        out[row, LAM] *= rate(beta, design, row, on_phi)
        linear = 0.0
        for k in range(len(beta) - on_phi, len(beta)):
            linear += beta[k] * design[row, 1 + k]
        if on_phi:
            out[row, PHI] = most / (1.0 + (most - theta[PHI]) / theta[PHI] * math.exp(-linear))
    return out


@helper
def pull_back(
    weights: Floats,
    grads: Floats,
    varied: Floats,
    theta: Floats,
    design: Floats,
    on_phi: int,
    most: float,
    by_theta: Floats,
    by_beta: Floats,
) -> None:
    """Add the weighted gradients by each row of `vary`'s result to those by theta and by beta."""
    width, on_lam = len(theta), len(by_beta) - on_phi
    if not design.shape[1]:
        for k in range(width):
            total = 0.0
            for row in range(len(weights)):
                total += weights[row] * grads[row, k] if weights[row] != 0.0 else 0.0
            by_theta[k] += total
        return
    for row in range(len(weights)):
        if weights[row] == 0.0:
            continue
        for k in range(width):
            slope = weights[row] * grads[row, k]
            if k == width + LAM and theta[k] > 0.0:
                for j in range(on_lam):
                    by_beta[j] += slope * varied[row, k] * design[row, 1 + j]
                slope *= varied[row, k] / theta[k]
            elif on_phi and k == PHI and 0.0 < theta[PHI] < most:
                slope *= varied[row, PHI] * (1.0 - varied[row, PHI] / most)
                for j in range(on_lam, len(by_beta)):
                    by_beta[j] += slope * design[row, 1 + j]
                slope /= theta[PHI] * (1.0 - theta[PHI] / most)
            by_theta[k] += slope
