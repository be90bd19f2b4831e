"""Heavy-tailed innovations, with more large ones proposed than their distribution would give.

A share of the particles takes ±c / uniform, and the weights allow for that. Otherwise an innovation
that comes once in 10,000 steps would need many times that number of particles.
"""

from math import lgamma
from typing import Any

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline, sweep

PEARSON, LAPLACE, MIXTURE = range(3)
# A `noise` is a row of numbers: the first of the states that take the innovation, how many do, c,
# the kind, σ, Pearson's exponent or the mixture's weight, and the mixture's wider σ.
FIELDS = 7
FIRST_STATE, STATES, _LEAST, _KIND, _SIGMA, _SHAPE, _WIDE_SIGMA = range(FIELDS)
_SHARE = 0.04


@sweep
def draw_innovations(innovations: Array, log: Array, noise: Array, rng: Any) -> None:
    """Fill the (particles,) `innovations`, and add their log importance weights to `log`."""
    least, kind, sigma = noise[_LEAST], int(noise[_KIND]), noise[_SIGMA]
    for i in range(innovations.size):
        if kind == LAPLACE:
            innovations[i] = sigma * (rng.standard_exponential() - rng.standard_exponential())
        elif kind == MIXTURE:
            shock = rng.standard_normal()
            innovations[i] = shock * (noise[_WIDE_SIGMA] if rng.random() < noise[_SHAPE] else sigma)
        elif noise[_SHAPE] == 1:
            innovations[i] = sigma * rng.standard_normal() / rng.standard_normal()
        else:
            gamma = max(rng.standard_gamma(noise[_SHAPE] - 0.5), 1e-200)
            innovations[i] = sigma * rng.standard_normal() / np.sqrt(2 * gamma)
    if not least > 0:
        return
    place = rng.random() / _SHARE  # evenly spaced, so that each is picked with that chance
    while place < innovations.size:
        innovations[int(place)], place = least / (2 * rng.random() - 1), place + 1 / _SHARE
    usual = -np.log1p(-_SHARE)
    for i in range(innovations.size):
        if abs(innovations[i]) < least:
            log[i] += usual
        else:
            density = _density(innovations[i], noise)
            log[i] -= np.log(1 - _SHARE + _SHARE * least / (2 * innovations[i] ** 2 * density))


@inline
def _density(value: float, noise: Array) -> float:
    kind, sigma, shape = int(noise[_KIND]), max(noise[_SIGMA], 1e-100), noise[_SHAPE]
    if kind == LAPLACE:
        return np.exp(-abs(value) / sigma) / (2 * sigma)
    if kind == MIXTURE:
        wide = max(noise[_WIDE_SIGMA], 1e-100)
        usual, rare = np.exp(-0.5 * (value / sigma) ** 2), np.exp(-0.5 * (value / wide) ** 2)
        return ((1 - shape) * usual / sigma + shape * rare / wide) / np.sqrt(2 * np.pi)
    constant = lgamma(shape) - lgamma(shape - 0.5) - np.log(np.pi) / 2
    return np.exp(constant - shape * np.log1p((value / sigma) ** 2)) / sigma
