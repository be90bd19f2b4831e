"""Fractional noise as a bank of AR(1) states.

With s = |1 − e^{iω}|², fractional noise has the spectrum s^(−d), and an AR(1) state with root x has
1/(s + p), where p = (1 − x)²/x. The two are tied by

    s^(−d) = sin(πd)/π ∫ p^(1−d) / (s + p) d log p.

The trapezoid rule in log p, with spacing h, has a relative error near 4·exp(−2π²/h) at every
frequency. Its nodes never end, but those beyond either end of the bank form a geometric series whose
moments are known. Extrapolation hands them to the nearest nodes, and to a white state (x = 0) or a
constant one (x = 1). Continued analytically, the same weights serve d < 0, and for d > ½ they give
the covariance up to a constant.

The roots do not depend on d, so the transition has no gradient. Some weights are negative: the sum
of the states is a random variable, but a single state is not.
"""

import numpy as np
from numpy.polynomial.polynomial import polyfromroots

from bayes_lm.kernels.jit import Array, jit

_SPACING = 0.87
_FASTEST = 500.0  # the largest p
_SLOWEST = 0.3  # the least √p, times the horizon
_LEAST_HORIZON = 50.0


def _extrapolation(spacing: float, count: int) -> Array:
    """The coefficients of the Lagrange polynomials on 0, 1, e^spacing, e^(2 spacing), …"""
    nodes = np.append(0.0, np.exp(spacing * np.arange(count)))
    others = [np.delete(nodes, i) for i in range(count + 1)]
    return np.array([polyfromroots(o) / np.prod(n - o) for n, o in zip(nodes, others, strict=True)])


_FAST_END, _SLOW_END = _extrapolation(_SPACING, 7), _extrapolation(_SPACING / 2, 9)


@jit
def bank(d: complex, horizon: float, constant: bool) -> tuple[Array, Array]:
    """Roots x and variances w with Σ w x^h = γ(h) for h < horizon, at unit innovation variance.

    The white state is first. Without the `constant` state, which is last and needs d < ½, the sum
    is γ(h) less a constant.
    """
    span = np.log(_FASTEST) + 2 * np.log(max(horizon, _LEAST_HORIZON) / _SLOWEST)
    count = int(np.ceil(span / _SPACING)) + 1
    roots, variances = np.zeros(count + 2), np.zeros(count + 2, np.complex128)
    height = _SPACING * np.sin(np.pi * d) / np.pi

    # A node's mass is its spectrum at frequency zero, up to the factor p that follows.
    root_p = np.empty(count + 1)
    mass, ratio = height * np.exp(-d * np.log(_FASTEST)), np.exp(d * _SPACING)
    for k in range(1, count + 1):
        root_p[k] = np.sqrt(_FASTEST) * np.exp(-0.5 * _SPACING * (k - 1))
        variances[k], mass = mass, mass * ratio
    slow_mass = variances[count] * root_p[count]

    for power in range(len(_FAST_END)):
        if power == 0:  # height / (e^(hd) − 1), which is smooth through d = 0
            moment = _sinc(np.pi * d, -1.0) / _sinc(_SPACING * d / 2, 1.0) / np.sqrt(ratio)
        else:
            moment = height / (ratio * np.exp(_SPACING * power) - 1)
        moment *= np.exp(-d * np.log(_FASTEST))
        for k in range(len(_FAST_END)):
            variances[k] += _FAST_END[k, power] * moment

    for power in range(0 if constant else 1, len(_SLOW_END)):
        half = _SPACING * (1 - 2 * d + power) / 4
        moment = slow_mass * np.exp(-half) / (2 * half * _sinc(half, 1.0))
        variances[count + 1] += _SLOW_END[0, power] * moment / 2
        for k in range(1, len(_SLOW_END)):
            variances[count + 1 - k] += _SLOW_END[k, power] * moment / root_p[count + 1 - k]

    roots[count + 1] = 1.0
    for k in range(1, count + 1):
        stretch = np.sqrt(1 + root_p[k] ** 2 / 4)
        roots[k] = (stretch + root_p[k] / 2) ** -2
        variances[k] *= root_p[k] / (2 * stretch)
    return roots[: count + 1 + constant], variances[: count + 1 + constant]


@jit
def _sinc(z: complex, sign: float) -> complex:
    """sinh(z)/z for `sign` 1 and sin(z)/z for −1, with an accurate derivative near zero."""
    if abs(z.real) > 0.1:
        return (np.sinh(z) if sign > 0 else np.sin(z)) / z
    result = 1.0 + 0j
    for n in range(12, 0, -2):
        result = 1 + result * sign * z * z / (n * (n + 1))
    return result
