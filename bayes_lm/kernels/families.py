"""The density of an observation given the signal, for many values of the signal at once.

`numbers` are the family's parameters in the order of its arguments. `size` is an exposure, or a
number of trials.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, inline, kernel, sweep
from bayes_lm.kernels.compiler.scalars import exp

NORMAL, STUDENT, LAPLACE, OUTLIERS, LOG_GAMMA, VOLATILITY = range(6)
POISSON, NEGATIVE_BINOMIAL, BINOMIAL = range(6, 9)

LOG_ROOT_2PI = float(np.log(2 * np.pi) / 2)


class Observed(NamedTuple):
    kind: int
    numbers: Array
    y: Array  # (n,) NaN where missing
    size: Array  # (n,)


OBSERVED = (types.int64, given(1), given(1), given(1))  # its types, as arguments of a kernel


@sweep
def add_log_density(total: Array, observed: Observed, t: int, signal: Array) -> None:
    """total += log p(y[t] | signal), with every constant."""
    kind, numbers, y, size = observed.kind, observed.numbers, observed.y[t], observed.size[t]
    if kind == NORMAL:
        constant, precision = -np.log(numbers[0]) - LOG_ROOT_2PI, 0.5 / numbers[0] ** 2
        for i in range(signal.size):
            total[i] += constant - precision * (y - signal[i]) ** 2
    elif kind == STUDENT:
        power, width = (numbers[0] + 1) / 2, numbers[0] * numbers[1] ** 2
        constant = lgamma(power) - lgamma(power - 0.5) - np.log(np.pi * width) / 2
        for i in range(signal.size):
            total[i] += constant - power * np.log1p((y - signal[i]) ** 2 / width)
    elif kind == LAPLACE:
        constant, rate = -np.log(2 * numbers[0]), 1 / numbers[0]
        for i in range(signal.size):
            total[i] += constant - rate * abs(y - signal[i])
    elif kind == OUTLIERS:
        sigma, weight, wide, shift = numbers[0], numbers[1], numbers[2], numbers[3]
        usual, rare = np.log((1 - weight) / sigma), np.log(weight / wide)
        for i in range(signal.size):
            first = usual - 0.5 * ((y - signal[i]) / sigma) ** 2
            second = rare - 0.5 * ((y - signal[i] - shift) / wide) ** 2
            total[i] += _log_sum(first, second) - LOG_ROOT_2PI
    elif kind == LOG_GAMMA:  # of a gamma variable with this shape and mean one
        shape = numbers[0]
        constant = shape * np.log(shape) - lgamma(shape)
        for i in range(signal.size):
            total[i] += constant + shape * (y - signal[i] - exp(y - signal[i]))
    elif kind == VOLATILITY:
        log_square = 2 * np.log(abs(y))
        for i in range(signal.size):
            total[i] -= LOG_ROOT_2PI + 0.5 * (signal[i] + exp(log_square - signal[i]))
    elif size == 0:
        return
    elif kind == POISSON:
        offset, constant = np.log(size), -lgamma(y + 1)
        for i in range(signal.size):
            total[i] += constant + y * (signal[i] + offset) - exp(signal[i] + offset)
    elif kind == NEGATIVE_BINOMIAL:
        alpha, offset = numbers[0], np.log(size / numbers[0])
        constant = lgamma(y + alpha) - lgamma(alpha) - lgamma(y + 1)
        for i in range(signal.size):
            odds = signal[i] + offset
            total[i] += constant + y * odds - (y + alpha) * _log_sum(0.0, odds)
    else:
        constant = lgamma(size + 1) - lgamma(y + 1) - lgamma(size - y + 1)
        for i in range(signal.size):
            total[i] += constant + y * signal[i] - size * _log_sum(0.0, signal[i])


@kernel(*OBSERVED, given(1))
def log_densities(kind: int, numbers: Array, y: Array, size: Array, signal: Array) -> Array:
    """log p(y[t] | signal[t]) for (n,) arrays, and zero where y is missing."""
    observed, terms = Observed(kind, numbers, y, size), np.zeros(y.size)
    for t in range(y.size):
        if not np.isnan(y[t]):
            add_log_density(terms[t : t + 1], observed, t, signal[t : t + 1])
    return terms


@inline
def _log_sum(first: float, second: float) -> float:
    return max(first, second) + np.log1p(exp(-abs(first - second)))
