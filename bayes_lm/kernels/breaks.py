"""What a step or a ramp would explain at each date, from one pass back (de Jong and Penzer 1998).

The regressor x of a break at row τ is zero before τ, and so is its filtered state a. From there its
standardised innovation is e = c·ξ, for ξ = (a, level, slope) and c = (−z, weight, 0) / r, and

    ξ ← B (ξ + k e),        B = T on a, and level ← level + gap · slope.

So x K⁻¹ x = ξ·N ξ and x K⁻¹ v = ξ·R, where backwards from zero, with g = N k,

    N ← Bᵀ N B,   N ← N + c gᵀ + g cᵀ + (1 + k·g) c cᵀ,      R ← Bᵀ R,   R ← R + c (e(v) + k·R)

A step starts from a level of one, and a ramp from a slope of one.
"""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, jit, kernel
from bayes_lm.kernels.particles.innovations import FORM, InnovationsForm


@kernel(FORM, given(2), given(1), given(1), types.boolean)
def products(
    form: InnovationsForm, data: Array, weights: Array, gaps: Array, is_ramp: bool
) -> Array:
    """(n, columns + 1): for a break at each row, x K⁻¹ v for each column v of `data`, and x K⁻¹ x.

    `form` is that of K, with a root of zero at each missing value. `gaps` are the times from each
    row to the next.
    """
    (n, columns), m = data.shape, len(form.last_cov)
    errors, results = _innovations(form, data), np.empty((n, columns + 1))
    size, start = m + 2, m + 1 if is_ramp else m
    square, flipped, work = np.zeros((size, size)), np.empty((size, size)), np.empty((size, size))
    cross, cross_work = np.zeros((size, columns)), np.empty((size, columns))
    c, g = np.zeros(size), np.empty(size)
    for t in range(n - 1, -1, -1):
        _step_back(work, square, form, t, gaps[t])
        for i in range(size):
            for j in range(size):
                flipped[i, j] = work[j, i]
        _step_back(square, flipped, form, t, gaps[t])
        _step_back(cross_work, cross, form, t, gaps[t])
        cross, cross_work = cross_work, cross
        if form.roots[t] > 0:
            for i in range(m):
                c[i] = -form.loadings[t, i] / form.roots[t]
            c[m] = weights[t] / form.roots[t]
            _observe(square, cross, c, g, form.gains[t], errors[t])
        for j in range(columns):
            results[t, j] = cross[start, j]
        results[t, columns] = square[start, start]
    return results


@jit
def _innovations(form: InnovationsForm, data: Array) -> Array:
    """The standardised innovations of each column."""
    (n, columns), m = data.shape, len(form.last_cov)
    errors, state, moved = np.zeros((n, columns)), np.zeros((columns, m)), np.empty(m)
    for t in range(n):
        entries = form.values[min(t, len(form.values) - 1)]
        for j in range(columns):
            if form.roots[t] > 0:
                error = data[t, j]
                for i in range(m):
                    error -= form.loadings[t, i] * state[j, i]
                errors[t, j] = error / form.roots[t]
            for i in range(m):
                moved[i] = state[j, i] + form.gains[t, i] * errors[t, j]
            for i in range(m):
                total = 0.0
                for entry in range(form.starts[i], form.starts[i + 1]):
                    total += entries[entry] * moved[form.places[entry]]
                state[j, i] = total
    return errors


@jit
def _step_back(target: Array, source: Array, form: InnovationsForm, t: int, gap: float) -> None:
    """target = Bᵀ source"""
    m, width = len(form.last_cov), source.shape[1]
    entries = form.values[min(t, len(form.values) - 1)]
    for i in range(m):
        for j in range(width):
            target[i, j] = 0.0
    for i in range(m):
        for entry in range(form.starts[i], form.starts[i + 1]):
            row, factor = form.places[entry], entries[entry]
            for j in range(width):
                target[row, j] += factor * source[i, j]
    for j in range(width):
        target[m, j], target[m + 1, j] = source[m, j], source[m + 1, j] + gap * source[m, j]


@jit
def _observe(square: Array, cross: Array, c: Array, g: Array, gains: Array, errors: Array) -> None:
    m, weight = c.size - 2, 1.0
    for i in range(c.size):
        total = 0.0
        for j in range(m):
            total += (square[i, j] + square[j, i]) * gains[j] / 2
        g[i] = total
    for i in range(m):
        weight += gains[i] * g[i]
    for i in range(c.size):
        for j in range(c.size):
            square[i, j] += c[i] * (g[j] + weight * c[j]) + g[i] * c[j]
    for j in range(errors.size):
        total = errors[j]
        for i in range(m):
            total += gains[i] * cross[i, j]
        for i in range(c.size):
            cross[i, j] += c[i] * total
