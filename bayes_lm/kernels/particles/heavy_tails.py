"""Heavy-tailed steps, with more large ones proposed than their law would give.

A share of the particles steps by ±c / uniform, and the weights allow for that. Otherwise a jump
that the law gives once in 10,000 steps would need many times that number of particles.
"""

from math import lgamma
from typing import Any

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline, sweep

PEARSON, LAPLACE, MIXTURE = range(3)
FIELDS = 7  # first state, states that take the step, c, kind, σ, and two numbers more

_BOLD = 0.04


@sweep
def draw_steps(steps: Array, log: Array, jump: Array, rng: Any) -> None:
    least, kind, sigma = jump[2], int(jump[3]), jump[4]
    for i in range(steps.size):
        if kind == LAPLACE:
            steps[i] = sigma * (rng.standard_exponential() - rng.standard_exponential())
        elif kind == MIXTURE:
            steps[i] = rng.standard_normal() * (jump[6] if rng.random() < jump[5] else sigma)
        elif jump[5] == 1:
            steps[i] = sigma * rng.standard_normal() / rng.standard_normal()
        else:
            gamma = max(rng.standard_gamma(jump[5] - 0.5), 1e-200)
            steps[i] = sigma * rng.standard_normal() / np.sqrt(2 * gamma)
    if not least > 0:
        return
    place = rng.random() / _BOLD  # evenly spaced, so that each is picked with that chance
    while place < steps.size:
        steps[int(place)], place = least / (2 * rng.random() - 1), place + 1 / _BOLD
    usual = -np.log1p(-_BOLD)
    for i in range(steps.size):
        if abs(steps[i]) < least:
            log[i] += usual
        else:
            log[i] -= np.log(
                1 - _BOLD + _BOLD * least / (2 * steps[i] ** 2 * _density(steps[i], jump))
            )


@inline
def _density(step: float, jump: Array) -> float:
    kind, sigma = int(jump[3]), max(jump[4], 1e-100)
    if kind == LAPLACE:
        return np.exp(-abs(step) / sigma) / (2 * sigma)
    if kind == MIXTURE:
        wide = max(jump[6], 1e-100)
        usual, rare = np.exp(-0.5 * (step / sigma) ** 2), np.exp(-0.5 * (step / wide) ** 2)
        return ((1 - jump[5]) * usual / sigma + jump[5] * rare / wide) / np.sqrt(2 * np.pi)
    constant = lgamma(jump[5]) - lgamma(jump[5] - 0.5) - np.log(np.pi) / 2
    return np.exp(constant - jump[5] * np.log1p((step / sigma) ** 2)) / sigma
