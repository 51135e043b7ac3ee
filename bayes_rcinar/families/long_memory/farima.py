"""FARIMA(0, d, 0) noise of variance 1, exactly: all at once by FFT, or one step at a time."""

import math

import numpy as np
from rocket_fft import r2r_genuine_hartley

from bayes_rcinar.arrays import Floats
from bayes_rcinar.laws.simd import dot
from bayes_rcinar.native.jit import allocating, helper, kernel, variable


@allocating
def hartley(signal: Floats) -> Floats:
    """Apply the orthonormal Hartley transform: a real Fourier transform, and its own inverse."""
    out = np.empty(len(signal))
    r2r_genuine_hartley(signal, out, np.zeros(1, np.int64), 1.0 / math.sqrt(len(signal)), 1)
    return out


@allocating
def spectrum(d: float, size: int) -> tuple[Floats, Floats]:
    """Return the roots of the circulant embedding's eigenvalues, and their derivatives by d."""
    rho, slope = np.empty(size), np.empty(size)
    value, by_d = math.sqrt(size), 0.0
    rho[0], slope[0] = value, by_d
    for k in range(1, size // 2 + 1):
        per = 1.0 / (k - d)
        by_d = (by_d * (k - 1.0 + d) + value * (2.0 * k - 1.0) * per) * per
        value *= (k - 1.0 + d) * per
        rho[k] = rho[size - k] = value
        slope[k] = slope[size - k] = by_d
    roots, slopes = hartley(rho), hartley(slope)
    for k in range(size):
        roots[k] = math.sqrt(max(roots[k], 1e-300))
        slopes[k] /= 2.0 * roots[k]
    return roots, slopes


@kernel
def colour(d: Floats, noise: Floats, n: int) -> Floats:
    """Turn each row of at least 2 n white noises into n steps of the process with its own d."""
    size = noise.shape[1]
    paths, roots, shaped = np.empty((len(d), n)), np.empty(size), np.empty(size)
    for row in range(len(d)):
        if row == 0 or d[row] != d[row - 1]:
            roots = spectrum(d[row], size)[0]
        for k in range(size):
            shaped[k] = roots[k] * noise[row, k]
        for t, value in enumerate(hartley(shaped)[:n]):
            paths[row, t] = value
    return paths


@helper
def predictor(d: float, t: int, weights: Floats) -> None:
    """Write the weights of steps 0 to t - 1 in the conditional mean of step t (Hosking 1981)."""
    weight = d * t / (t - d) if t else 0.0
    for j in range(1, t + 1):
        weights[t - j] = weight
        weight *= (j - d) * (t - j) / ((j + 1.0) * (t - d - j))


@helper
def shrink(d: float, t: int) -> float:
    """Return the conditional variance of step t over that of step t - 1."""
    return 1.0 - (d / (t - d)) ** 2 if t else 1.0


@kernel
def continuation(d: float, past: Floats, noise: Floats) -> Floats:
    """Continue a path by its exact conditional law, once for each row of white noise."""
    n, (count, horizon) = len(past), noise.shape
    weights, future, variance = np.empty(n + horizon), np.empty((count, horizon)), 1.0
    for t in range(n + horizon):
        variance *= shrink(d, t)
        if t < n:
            continue
        predictor(d, t, weights)
        settled = dot(weights, variable(0), past, variable(0), n)
        for row in range(count):
            recent = dot(weights, n, future[row], variable(0), t - n)
            future[row, t - n] = settled + recent + math.sqrt(variance) * noise[row, t - n]
    return future
