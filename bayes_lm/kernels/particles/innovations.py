"""A Gaussian signal as a recursion on one normal a step, whose gains all particles share.

    s[t] = z[t]·a + r[t] e,        a ← T (a + k[t] e),        e ~ N(0, 1)

Here r² = F and k = P z / r come from filtering the signal itself. So a particle is the predicted
mean a, and only the signal's covariance has to be positive, not that of the states.

Given Gaussian observations of precision λ[t] at this and all later times, the deviations from the
smoothed mean follow the same recursion with e ~ N(−g·a / D, 1 / D). Backwards from Ω = 0,

    Ω ← Tᵀ Ω T,     D = 1 + λ r² + k·Ω k,     g = λ r z + Ω k,     Ω ← Ω + λ z zᵀ − g gᵀ / D

That is the proposal of the ψ-APF (Vihola, Helske and Franks 2020). An observation of e itself adds
its precision to D.
"""

from typing import NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, jit, kernel, returned
from bayes_lm.kernels.compiler.simd import aligned_zeros
from bayes_lm.kernels.kalman import algebra, forward
from bayes_lm.kernels.kalman.algebra import accumulate, assign, combine, dot
from bayes_lm.kernels.kalman.rounding import EPSILON
from bayes_lm.kernels.kalman.system import System, stack
from bayes_lm.kernels.precise import entry as precise

_TOLERANCE = 1e-4  # of rounding in the log-likelihood: far below the particles' own error


class InnovationsForm(NamedTuple):
    """The recursion's arrays for n times and m states, padded to a width w."""

    loadings: Array  # (n, w) z
    gains: Array  # (n, w) k
    roots: Array  # (n,) r
    pulls: Array  # (n or 0, w) g / D
    spreads: Array  # (n or 0,) 1 / √D
    starts: Array  # these three are the transition, as in `system.Sparse`
    places: Array
    values: Array
    last_cov: Array  # (m, m) of the states given the whole signal


FORM = types.NamedTuple(
    [*map(returned, (2, 2, 1, 2, 1)), *[types.uint32[::1]] * 2, *map(returned, (2, 2))],
    InnovationsForm,
)


@kernel(given(1), given(2), given(1), given(1))
def innovations(
    blocks: Array, weights: Array, precisions: Array, shock_precisions: Array
) -> InnovationsForm:
    """Filter the signal under (n, blocks) weights.

    `precisions` is λ, and `shock_precisions` are those of observations of e. Each is (n,) or empty.
    """
    n, system = len(weights), stack(blocks, 1)
    observations = forward.Observations(np.zeros((n, 1)), weights, np.zeros(1, np.int64))
    tape = forward.run_filter(system, observations, True, False)
    width, m, segment = len(tape.augmented), system.states, len(tape.rows) - 1
    loadings, gains, roots = np.empty((n, width)), np.zeros((n, width)), np.zeros(n)
    last_cov, variances = tape.augmented[:m, :m].copy(), tape.variances
    if EPSILON * tape.traced[forward.AMPLIFICATION] > _TOLERANCE:
        data, _, series = observations
        result = precise.run_if_needed(blocks, data, weights, series, False, np.empty((0, 0)))
        last_cov, variances = result.augmented[:m, :m].copy(), result.variances
        for t in range(n):
            for i in range(m):
                gains[t, i] = result.rows[t, i]
    else:
        for index in range(len(tape.checkpoints) - 1, -1, -1):
            first, last = forward.segment_bounds(index, segment, n)
            if last < n:
                algebra.copy_matrix(tape.augmented, tape.checkpoints[index])
                forward.run_segment(system, observations, tape, first, last, forward.RERUN)
            for t in range(first, last):
                assign(gains, t, tape.rows, t - first, 1.0)
    for t in range(n):
        forward.weigh(loadings, t, system, observations, t, t, 0)
        if variances[t] <= 0:  # NaN goes on, to give no likelihood
            gains[t] = 0.0
        else:
            roots[t] = np.sqrt(variances[t])
            assign(gains, t, gains, t, 1 / roots[t])
    pulls, spreads = _look_ahead(system, loadings, gains, roots, precisions, shock_precisions)
    starts, places, values = system.transition
    return InnovationsForm(loadings, gains, roots, pulls, spreads, starts, places, values, last_cov)


@jit
def _look_ahead(
    system: System,
    loadings: Array,
    gains: Array,
    roots: Array,
    precisions: Array,
    shock_precisions: Array,
) -> tuple[Array, Array]:
    width, m = loadings.shape[1], system.states
    pulls, spreads = np.empty((precisions.size, width)), np.empty(precisions.size)
    omega, work = aligned_zeros(width, width), aligned_zeros(2 * width, width)
    diagonal, decays = system.fused and system.coupled.size == 0, system.decays[1]
    for t in range(precisions.size - 1, -1, -1):
        if not diagonal:
            algebra.congruence(omega, system.transposed, t, work.reshape(2, width, width))
        for i in range(m if diagonal else 0):
            for j in range(width):
                omega[i, j] *= decays[i] * decays[j]
        combine(pulls, t, gains, t, omega, m)
        information = 1 + precisions[t] * roots[t] ** 2 + dot(pulls, t, gains, t)
        information += shock_precisions[t] if shock_precisions.size else 0.0
        accumulate(pulls, t, loadings, t, precisions[t] * roots[t])
        for i in range(m):
            accumulate(omega, i, loadings, t, precisions[t] * loadings[t, i])
            accumulate(omega, i, pulls, t, -pulls[t, i] / information)
        for j in range(width):
            pulls[t, j] /= information
        spreads[t] = 1 / np.sqrt(information)
        if t % forward.SYMMETRISE_EVERY == 0:
            algebra.symmetrise(omega, m)
    return pulls, spreads
