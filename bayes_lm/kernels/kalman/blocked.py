"""The filter and its reverse pass, K steps at a time, for a constant diagonal transition.

That is the transition of fractional noise, under any weights and gaps. A leap takes its K values
as one observation, with the loadings U and the noises' covariances Q[K], N and H of
`blocked_system`, summed over the blocks under their weights. With S as in `forward`:

    C = U S Uᵀ + H,     R = U S Λᴷ + N + (0, x, y),     S ← Λᴷ S Λᴷ + Q[K] − Rᵀ C⁻¹ R

and back, with B as in `reverse` and X = C⁻¹ R:

    R̄ = −2 X B,     C̄ = X B Xᵀ − ½ C⁻¹,     B ← Λᴷ B Λᴷ + the symmetric part of Uᵀ (R̄ Λᴷ + C̄ U)

These are products of matrices, so S is read once a leap, and only half of it is updated.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.simd import (
    HEIGHT,
    SIMD_WIDTH,
    aligned_empty,
    aligned_zeros,
    load,
    load_tile,
    narrow,
    prefetch,
    spread,
    store,
    store_tile,
    tile,
)
from bayes_lm.kernels.kalman import rounding
from bayes_lm.kernels.kalman.algebra import symmetrise
from bayes_lm.kernels.kalman.blocked_system import (
    SPAN,
    BlockedSystem,
    Noises,
    block_system,
    no_noises,
    pull_back,
)
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS, Observations, copy_matrix, segment_bounds
from bayes_lm.kernels.kalman.system import Gradient, System, loadings_vary, zero_gradient
from bayes_lm.kernels.kalman.tiles import (
    cross,
    mirror,
    product,
    put_cross,
    put_product,
    put_transpose,
)

_SYMMETRISE_EVERY = 32


class Scratch(NamedTuple):
    weights: Array  # (blocks, K)
    loadings: Array  # (K, w) U
    first: Array  # (K, w)
    second: Array  # (K, w)
    upright: Array  # (w, K)
    small: Array  # (K, K)


class Tape(NamedTuple):
    blocked: BlockedSystem
    variances: Array  # (steps,)
    roots: Array  # (stretch, K, K) M, triangular with Mᵀ M = C⁻¹, and zero at the gaps
    rows: Array  # (stretch, K, w) M R
    checkpoints: Array  # (stretches, w, w) S at the start of each stretch of leaps
    augmented: Array  # (w, w) S now
    scratch: Scratch


@jit
def applies(system: System, series: Array) -> bool:
    """A leap has no gradient in the transition or the loadings, so no state may be watched."""
    constant = len(system.state_cov) == len(system.start_cov) and not loadings_vary(system)
    diagonal = system.fused and system.coupled.size == 0
    for decay in system.decays[1]:
        diagonal &= abs(decay) <= 1  # `is_inexact` counts on variances that do not explode
    return (
        constant and diagonal and system.dependent.size == 0 and series.size == system.series == 1
    )


@jit
def is_inexact(system: System, observations: Observations, tape: Tape, effort: int) -> bool:
    """Whether the start is so much wider than some later F that its rounding would show."""
    starts, steps = np.zeros(len(system.members)), len(observations.data)
    for b in range(starts.size):
        for i in range(system.states):
            starts[b] += (
                system.members[b, i] * system.loading[0, i] ** 2 * abs(system.start_cov[i, i])
            )
    worst = 0.0
    for step in range(steps):
        error = 0.0
        for b in range(starts.size):
            error += observations.weights[step, b] ** 2 * starts[b]
        if error > worst * tape.variances[step] and not np.isnan(observations.data[step, -1]):
            worst = max(worst, rounding.amplified(error, tape.variances[step]))
    return rounding.is_too_fast(SPAN * worst, steps, effort)


@jit
def run_filter(system: System, observations: Observations, keep: bool) -> Tape:
    """Filter all the data; `keep` what a reverse pass needs."""
    steps, width = len(observations.data), len(system.start_cov)
    blocked = -(-steps // SPAN)
    segment = min(blocked, TAPE_FLOATS // (SPAN * (width + SPAN)) + 1)
    segments, kept = -(-blocked // segment), segment if keep else 1
    wide = aligned_zeros(3 * SPAN, width).reshape(3, SPAN, width)
    weights, upright = aligned_zeros(len(system.members), SPAN), aligned_zeros(width, SPAN)
    tape = Tape(
        block_system(system),
        np.empty(steps),
        aligned_empty(kept * SPAN, SPAN).reshape(kept, SPAN, SPAN),
        aligned_empty(kept * SPAN, width).reshape(kept, SPAN, width),
        np.empty((segments, width, width)),
        aligned_zeros(width, width),
        Scratch(weights, wide[0], wide[1], wide[2], upright, aligned_zeros(SPAN, SPAN)),
    )
    copy_matrix(tape.augmented, system.start_cov)
    for index in range(segments):
        copy_matrix(tape.checkpoints[index], tape.augmented)
        _forward(system.states, observations, tape, *segment_bounds(index, segment, blocked))
    return tape


@jit
def run_reverse(system: System, observations: Observations, tape: Tape, seed: Array) -> Gradient:
    """Run back from `seed`, the derivative of the log-likelihood in the last corner of S."""
    steps, m = len(observations.data), system.states
    gradient, slopes, blocked = zero_gradient(system, steps), no_noises(system), -(-steps // SPAN)
    for i in range(len(seed)):
        for j in range(len(seed)):
            gradient.start_cov[m + i, m + j] = seed[i, j]
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = segment_bounds(index, len(tape.rows), blocked)
        if last < blocked:
            copy_matrix(tape.augmented, tape.checkpoints[index])
            _forward(m, observations, tape, first, last)
        _backward(system.size, observations, tape, gradient, slopes, first, last)
    mirror(slopes.states)
    pull_back(tape.blocked, slopes, gradient.state_cov)
    return gradient


@sweep
def _forward(states: int, observations: Observations, tape: Tape, first: int, last: int) -> None:
    data, augmented, (powers, _, noises) = observations.data, tape.augmented, tape.blocked
    weights, loadings, projected, rows, upright, covariance = tape.scratch
    for group in range(first, last):
        here, step = min(group - first, len(tape.rows) - 1), group * SPAN
        _weigh(tape, observations.weights, step)
        put_product(projected, loadings, augmented, states)
        put_transpose(upright, loadings)
        for r in range(0, SPAN, HEIGHT):
            sums = product(tile(), projected, upright, r, 0, states)
            for b in range(len(weights)):
                pairs = spread(weights, b, r, 1) * load(weights, b, 0, narrow())
                sums = sums + pairs * load_tile(noises.outputs, b * SPAN + r, 0)
            store_tile(covariance, r, 0, sums)
            for c in range(0, len(augmented), SIMD_WIDTH):
                sums = load_tile(projected, r, c) * load(powers, SPAN, c, narrow())
                store_tile(rows, r, c, _weighted(sums, weights, noises.mixed, r, c))
        for j in range(min(SPAN, len(data) - step)):
            for i in range(0 if np.isnan(data[step + j, -1]) else data.shape[1]):
                rows[j, states + i] += data[step + j, i]
        root, whitened = tape.roots[here], tape.rows[here]
        _factorise(root, covariance, data, tape.variances, step)
        put_product(whitened, root, rows, SPAN)
        for r in range(0, len(augmented), HEIGHT):
            for c in range(0, r + 1, SIMD_WIDTH):
                moved = _decayed(augmented, powers, r, c) + load_tile(noises.states, r, c)
                store_tile(augmented, r, c, moved - cross(tile(), whitened, whitened, r, c, SPAN))
        mirror(augmented)
        if group % _SYMMETRISE_EVERY == _SYMMETRISE_EVERY - 1:
            symmetrise(augmented, len(augmented))


@sweep
def _factorise(root: Array, covariance: Array, data: Array, variances: Array, step: int) -> None:
    """Fill in M, and each step's variance given the earlier ones. `covariance` is used up."""
    for j in range(SPAN):
        store(root, j, 0, narrow())
        root[j, j] = 1.0
    for j in range(SPAN):
        variance, precision = covariance[j, j], 0.0
        if step + j < len(data):
            variances[step + j] = variance
            if variance > 0 and not np.isnan(data[step + j, -1]):
                precision = 1.0 / variance
        pivot, own = load(covariance, j, 0, narrow()), load(root, j, 0, narrow())
        for i in range(j + 1, SPAN):
            share = covariance[j, i] * precision
            store(covariance, i, 0, load(covariance, i, 0, own) - pivot * share)
            store(root, i, 0, load(root, i, 0, own) - own * share)
        store(root, j, 0, own * np.sqrt(precision))


@sweep
def _backward(
    size: int,
    observations: Observations,
    tape: Tape,
    gradient: Gradient,
    slopes: Noises,
    first: int,
    last: int,
) -> None:
    """Take B from leap `last` to `first`. Only the lower tiles of `slopes.states` are added to."""
    augmented, powers = gradient.start_cov, tape.blocked.powers
    weights, loadings, solved, in_rows, upright, in_covariance = tape.scratch
    for group in range(last - 1, first - 1, -1):
        here, step = group - first, group * SPAN
        for j in range(SPAN):
            prefetch(tape.rows[max(here - 2, 0)], j)
        root = tape.roots[here]
        _weigh(tape, observations.weights, step)
        put_cross(solved, root, tape.rows[here], SPAN)
        put_product(in_rows, solved, augmented, size)  # −R̄ / 2
        put_transpose(upright, solved)
        for j in range(min(SPAN, gradient.values.size - step)):
            gradient.values[step + j] = -2.0 * in_rows[j, size - 1]
        for r in range(0, SPAN, HEIGHT):
            sums = cross(tile(), root, root, r, 0, SPAN) * -0.5
            sums = product(sums, in_rows, upright, r, 0, size)
            store_tile(in_covariance, r, 0, sums)
            for b in range(len(weights)):
                pairs = spread(weights, b, r, 1) * load(weights, b, 0, narrow())
                _add(slopes.outputs, b * SPAN + r, 0, pairs * sums)
            for c in range(0, len(augmented), SIMD_WIDTH):
                own = load_tile(in_rows, r, c)
                for b in range(len(weights)):
                    _add(slopes.mixed, b * SPAN + r, c, spread(weights, b, r, 1) * own * -2.0)
                half = product(tile(), in_covariance, loadings, r, c, SPAN) * 0.5
                store_tile(solved, r, c, half - own * load(powers, SPAN, c, narrow()))
        for r in range(0, len(augmented), HEIGHT):
            for c in range(0, r + 1, SIMD_WIDTH):
                _add(slopes.states, r, c, load_tile(augmented, r, c))
                sums = cross(_decayed(augmented, powers, r, c), loadings, solved, r, c, SPAN)
                store_tile(augmented, r, c, cross(sums, solved, loadings, r, c, SPAN))
        mirror(augmented)
        if group % _SYMMETRISE_EVERY == _SYMMETRISE_EVERY - 1:
            symmetrise(augmented, len(augmented))


@inline
def _weigh(tape: Tape, weights: Array, step: int) -> None:
    """Put the weights of the leap from `step`, and its U, in the scratch. The last may be short."""
    own, loadings = tape.scratch.weights, tape.scratch.loadings
    for b in range(len(own)):
        for j in range(SPAN):
            own[b, j] = weights[min(step + j, len(weights) - 1), b]
    for r in range(0, SPAN, HEIGHT):
        for c in range(0, loadings.shape[1], SIMD_WIDTH):
            store_tile(loadings, r, c, _weighted(tile(), own, tape.blocked.loadings, r, c))


@inline
def _weighted(sums: Any, weights: Array, by_block: Array, row: int, column: int) -> Any:
    """`sums`, plus a tile of each block's K rows under its weights."""
    for b in range(len(weights)):
        sums = sums + spread(weights, b, row, 1) * load_tile(by_block, b * SPAN + row, column)
    return sums


@inline
def _decayed(augmented: Array, powers: Array, row: int, column: int) -> Any:
    factors = spread(powers, SPAN, row, 1) * load(powers, SPAN, column, narrow())
    return load_tile(augmented, row, column) * factors


@inline
def _add(matrix: Array, row: int, column: int, sums: Any) -> None:
    store_tile(matrix, row, column, load_tile(matrix, row, column) + sums)
