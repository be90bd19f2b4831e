"""Fractional noise as a mixture of AR(1) processes.

With s = |1 − e^{iω}|², fractional noise has the spectrum s^(−d), and an AR(1) state with root x has
1/(s + p), where p = (1 − x)²/x. The two are tied by

    s^(−d) = sin(πd)/π ∫ p^(1−d) / (s + p) d log p.

The trapezoid rule in log p, with spacing h, has a relative error near 4·exp(−2π²/h) at every
frequency. Its nodes never end, but those beyond either end of the mixture form a geometric series
whose moments are known. Extrapolation hands them to the nearest nodes, and to a white state (x = 0)
or a constant one (x = 1). Continued analytically, the same weights serve d < 0, and for ½ ≤ d < 1½
they give the covariance up to a constant.

The roots do not depend on d, so the transition has no gradient. Some weights are negative: the sum
of the states is a random variable, but a single state is not.
"""

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit

SPACING = 0.87
FASTEST = 125.0  # the largest p
_SLOWEST = 0.3  # the least √p, times the horizon


def extrapolation(spacing: float, count: int) -> Array:
    """The coefficients of the Lagrange polynomials on 0, 1, e^spacing, e^(2 spacing), …"""
    nodes = np.append(0.0, np.exp(spacing * np.arange(count)))
    others = [np.delete(nodes, i) for i in range(count + 1)]
    return np.array([polyfromroots(o) / np.prod(n - o) for n, o in zip(nodes, others, strict=True)])


def _over_all_frequencies(lagrange: Array) -> Array:
    """Make the fast end's extrapolation exact at Chebyshev points of s, and not only near zero.

    The share of the node at p_j in one at p is multiplied by Π (1 + s / p_j) / (1 + s / p) over
    those points. That is as accurate with two states fewer.
    """
    size = len(lagrange)
    nodes = np.append(0.0, np.exp(SPACING * np.arange(size - 1)))
    count = size - 2  # the other two stay at zero, where the spectrum of d < 0 vanishes
    for s in 2 - 2 * np.cos(np.pi * np.arange(1, count + 1) / (count + 0.5)):
        reciprocal = (-s / FASTEST) ** np.arange(size)
        lagrange = np.array([np.convolve(row, reciprocal)[:size] for row in lagrange])
        lagrange *= (1 + s / FASTEST * nodes)[:, None]
    return lagrange


FAST_END = _over_all_frequencies(extrapolation(SPACING, 7))
_SLOW_END = extrapolation(SPACING / 2, 9)


@jit
def ar_mixture(d: complex, horizon: float, constant: bool) -> tuple[Array, Array]:
    """Roots x and variances w with Σ w x^h = γ(h) for h < horizon, at unit innovation variance.

    The white state is first. Without the `constant` state, which is last and needs d < ½, the sum
    is γ(h) less a constant.
    """
    span = np.log(FASTEST) + 2 * np.log(horizon / _SLOWEST)
    count = int(np.ceil(span / SPACING)) + 1
    roots, variances = np.zeros(count + 2), np.zeros(count + 2, np.complex128)
    height = SPACING * np.sin(np.pi * d) / np.pi

    # At first each node holds its spectrum at frequency zero, height · p^(−d).
    root_p = np.empty(count + 1)
    fastest, ratio = np.exp(-d * np.log(FASTEST)), np.exp(d * SPACING)
    slowest = fastest / ratio
    for k in range(1, count + 1):
        root_p[k] = np.sqrt(FASTEST) * np.exp(-0.5 * SPACING * (k - 1))
        slowest *= ratio
        variances[k] = height * slowest

    for power in range(len(FAST_END)):
        moment = fastest * geometric_series(height, d + power, power == 0)
        for k in range(len(FAST_END)):
            variances[k] += FAST_END[k, power] * moment

    for power in range(0 if constant else 1, len(_SLOW_END)):
        moment = slowest * root_p[count] * geometric_series(height, (1 + power) / 2 - d, power == 1)
        variances[count + 1] += _SLOW_END[0, power] * moment / 2
        for k in range(1, len(_SLOW_END)):
            variances[count + 1 - k] += _SLOW_END[k, power] * moment / root_p[count + 1 - k]

    roots[count + 1] = 1.0
    for k in range(1, count + 1):
        hypotenuse = np.sqrt(1 + root_p[k] ** 2 / 4)
        roots[k] = (hypotenuse + root_p[k] / 2) ** -2
        variances[k] *= root_p[k] / (2 * hypotenuse)
    size = count + 2 if constant else count + 1
    return roots[:size], variances[:size]


@jit
def geometric_series(height: complex, rate: complex, cancels: bool) -> complex:
    """Return height · Σ exp(−j h rate) over j ≥ 1. If it `cancels`, this is 0/0 at a whole d."""
    half = SPACING * rate / 2
    factor = _sinc(np.pi * rate, -1.0) if cancels else height / (2 * half)
    return factor * np.exp(-half) / _sinc(half, 1.0)


@jit
def _sinc(z: complex, sign: float) -> complex:
    """sinh(z)/z for `sign` 1 and sin(z)/z for −1, with an accurate derivative near zero."""
    if abs(z.real) > 0.1:
        return (np.sinh(z) if sign > 0 else np.sin(z)) / z
    result = 1.0 + 0j
    for n in range(12, 0, -2):
        result = 1 + result * sign * z * z / (n * (n + 1))
    return result
