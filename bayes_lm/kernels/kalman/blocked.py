"""The filter and its reverse pass, K steps at a time, for a constant diagonal transition.

That is the transition of fractional noise, under any weights and missing values. A blocked update
takes a group of K values as one observation, with the loadings U and the noises' covariances Q[K],
N and H of `blocked_system`, summed over the blocks under their weights. With S as in `forward`:

    C = U S Uᵀ + H,     R = U S Λᴷ + N + (0, x, y),     S ← Λᴷ S Λᴷ + Q[K] − Rᵀ C⁻¹ R

and back, with B as in `reverse` and X = C⁻¹ R:

    R̄ = −2 X B,     C̄ = X B Xᵀ − ½ C⁻¹,     B ← Λᴷ B Λᴷ + the symmetric part of Uᵀ (R̄ Λᴷ + C̄ U)

These are products of matrices, so S is read once for each group, and only half of it is updated.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.scalars import square_root
from bayes_lm.kernels.compiler.simd import HEIGHT, load, load_tile, narrow, spread, store_tile, tile
from bayes_lm.kernels.compiler.views import view
from bayes_lm.kernels.kalman import blocked_system, rounding
from bayes_lm.kernels.kalman.algebra import copy_matrix, symmetrise
from bayes_lm.kernels.kalman.blocked_system import SPAN, BlockedSystem, Noises
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS, Observations, segment_bounds
from bayes_lm.kernels.kalman.system import Gradient, System, loadings_vary, seeded_gradient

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
    roots: Array  # (segment, K, K) M, triangular with Mᵀ M = C⁻¹, and zero at missing values
    rows: Array  # (segment, K, w) M R
    checkpoints: Array  # (segments, w, w) S at the start of each checkpoint segment
    augmented: Array  # (w, w) S now
    scratch: Scratch


@jit
def may_apply(blocks: Array) -> bool:
    """Whether every packed block is constant and diagonal, which is known without stacking them."""
    start, result = 0, True
    while result and start < blocks.size:
        block = block_at(blocks, start)
        result = len(block.transition) == len(block.state_cov) == len(block.loading) == 1
        result &= block.loading.shape[1] == 1 and len(block.table) == 0
        m, others = len(block.start_cov), 0
        for i in range(m if result else 0):
            for j in range(m):
                others += block.transition[0, i, j] != 0
            others -= block.transition[0, i, i] != 0
            result &= block.parameter_dependent[i] == 0
        result &= others == 0
        start = block.end
    return result


@jit
def applies(system: System, series: Array) -> bool:
    """Whether blocked updates serve. They give no gradient in the transition or the loadings."""
    constant = len(system.state_cov) == len(system.start_cov) and not loadings_vary(system)
    diagonal = system.fused and system.coupled.size == 0
    for decay in system.decays[1]:
        diagonal &= abs(decay) <= 1  # `is_inexact` counts on variances that do not explode
    univariate = series.size == system.series == 1
    return constant and diagonal and univariate and system.dependent.size == 0


@jit
def is_inexact(system: System, observations: Observations, tape: Tape, effort: int) -> bool:
    """Whether the initial variance so far exceeds some later F that its rounding would show."""
    initial, steps = np.zeros(len(system.members)), len(observations.data)
    for b in range(initial.size):
        for i in range(system.states):
            variance = abs(system.start_cov[i, i])
            initial[b] += system.members[b, i] * system.loading[0, i] ** 2 * variance
    worst = 0.0
    for step in range(steps):
        error = 0.0
        for b in range(initial.size):
            error += observations.weights[step, b] ** 2 * initial[b]
        if error > worst * tape.variances[step] and not np.isnan(observations.data[step, -1]):
            worst = max(worst, rounding.amplified(error, tape.variances[step]))
    return rounding.needs_general_filter(SPAN * worst, steps, effort)


@jit
def run_filter(system: System, observations: Observations, keep: bool) -> Tape:
    """Filter all the data; `keep` what a reverse pass needs."""
    steps, width = len(observations.data), len(system.start_cov)
    groups = -(-steps // SPAN)
    segment = min(groups, TAPE_FLOATS // (SPAN * (width + SPAN)) + 1)
    segments, kept = -(-groups // segment), segment if keep else 1
    wide = view(simd.aligned_zeros(3 * SPAN, width), 0, (3, SPAN, width))
    weights = simd.aligned_zeros(len(system.members), SPAN)
    upright = simd.aligned_zeros(width, SPAN)
    tape = Tape(
        blocked_system.block_system(system),
        np.empty(steps),
        view(simd.aligned_empty(kept * SPAN, SPAN), 0, (kept, SPAN, SPAN)),
        view(simd.aligned_empty(kept * SPAN, width), 0, (kept, SPAN, width)),
        np.empty((segments, width, width)),
        simd.aligned_zeros(width, width),
        Scratch(weights, wide[0], wide[1], wide[2], upright, simd.aligned_zeros(SPAN, SPAN)),
    )
    copy_matrix(tape.augmented, system.start_cov)
    for index in range(segments):
        copy_matrix(tape.checkpoints[index], tape.augmented)
        _forward(system.states, observations, tape, *segment_bounds(index, segment, groups))
    return tape


@jit
def run_reverse(system: System, observations: Observations, tape: Tape, seed: Array) -> Gradient:
    """Run back from `seed`, the derivative of the log-likelihood in the last corner of S."""
    steps = len(observations.data)
    groups = -(-steps // SPAN)
    gradient, slopes = seeded_gradient(system, steps, seed), blocked_system.no_noises(system)
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = segment_bounds(index, len(tape.rows), groups)
        if last < groups:
            copy_matrix(tape.augmented, tape.checkpoints[index])
            _forward(system.states, observations, tape, first, last)
        _backward(system.size, observations, tape, gradient, slopes, first, last)
    _mirror(slopes.states)
    blocked_system.pull_back(tape.blocked, slopes, gradient.state_cov)
    return gradient


@sweep
def _forward(states: int, observations: Observations, tape: Tape, first: int, last: int) -> None:
    data, augmented, (powers, _, noises) = observations.data, tape.augmented, tape.blocked
    weights, loadings, projected, rows, upright, covariance = tape.scratch
    for group in range(first, last):
        here, step = min(group - first, len(tape.rows) - 1), group * SPAN
        _weigh(tape, observations.weights, step)
        _put_product(projected, loadings, augmented, states)
        _put_transpose(upright, loadings)
        for r in range(0, SPAN, HEIGHT):
            sums = _product(tile(), projected, upright, r, 0, states)
            for b in range(len(weights)):
                pairs = spread(weights, b, r, 1) * load(weights, b, 0, narrow())
                sums = sums + pairs * load_tile(noises.outputs, b * SPAN + r, 0)
            store_tile(covariance, r, 0, sums)
            for c in range(0, len(augmented), simd.SIMD_WIDTH):
                sums = load_tile(projected, r, c) * load(powers, SPAN, c, narrow())
                store_tile(rows, r, c, _weighted(sums, weights, noises.mixed, r, c))
        for j in range(min(SPAN, len(data) - step)):
            for i in range(0 if np.isnan(data[step + j, -1]) else data.shape[1]):
                rows[j, states + i] += data[step + j, i]
        root, whitened = tape.roots[here], tape.rows[here]
        _factorise(root, covariance, data, tape.variances, step)
        _put_product(whitened, root, rows, SPAN)
        for r in range(0, len(augmented), HEIGHT):
            for c in range(0, r + 1, simd.SIMD_WIDTH):
                moved = _decayed(augmented, powers, r, c) + load_tile(noises.states, r, c)
                store_tile(augmented, r, c, moved - _cross(tile(), whitened, whitened, r, c, SPAN))
        _mirror(augmented)
        if group % _SYMMETRISE_EVERY == _SYMMETRISE_EVERY - 1:
            symmetrise(augmented, len(augmented))


@sweep
def _factorise(root: Array, covariance: Array, data: Array, variances: Array, step: int) -> None:
    """Fill in M, and each step's variance given the earlier ones. `covariance` is used up."""
    for j in range(SPAN):
        simd.store(root, j, 0, narrow())
        root[j, j] = 1.0
    for j in range(SPAN):
        variance, precision = covariance[j, j], 0.0
        if step + j < len(data):
            variances[step + j] = variance
            if variance > 0 and not np.isnan(data[step + j, -1]):
                precision = 1.0 / variance
        pivot, root_row = load(covariance, j, 0, narrow()), load(root, j, 0, narrow())
        for i in range(j + 1, SPAN):
            share = covariance[j, i] * precision
            simd.store(covariance, i, 0, load(covariance, i, 0, root_row) - pivot * share)
            simd.store(root, i, 0, load(root, i, 0, root_row) - root_row * share)
        simd.store(root, j, 0, root_row * square_root(precision))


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
    """Take B from group `last` to `first`. Only the lower tiles of `slopes.states` are added to."""
    augmented, powers = gradient.start_cov, tape.blocked.powers
    weights, loadings, solved, in_rows, upright, in_covariance = tape.scratch
    for group in range(last - 1, first - 1, -1):
        here, step = group - first, group * SPAN
        for j in range(SPAN):
            simd.prefetch(tape.rows[max(here - 2, 0)], j)
        root = tape.roots[here]
        _weigh(tape, observations.weights, step)
        _put_cross(solved, root, tape.rows[here], SPAN)
        _put_product(in_rows, solved, augmented, size)  # −R̄ / 2
        _put_transpose(upright, solved)
        for j in range(min(SPAN, gradient.values.size - step)):
            gradient.values[step + j] = -2.0 * in_rows[j, size - 1]
        for r in range(0, SPAN, HEIGHT):
            sums = _cross(tile(), root, root, r, 0, SPAN) * -0.5
            sums = _product(sums, in_rows, upright, r, 0, size)
            store_tile(in_covariance, r, 0, sums)
            for b in range(len(weights)):
                pairs = spread(weights, b, r, 1) * load(weights, b, 0, narrow())
                _add(slopes.outputs, b * SPAN + r, 0, pairs * sums)
            for c in range(0, len(augmented), simd.SIMD_WIDTH):
                in_row = load_tile(in_rows, r, c)
                for b in range(len(weights)):
                    _add(slopes.mixed, b * SPAN + r, c, spread(weights, b, r, 1) * in_row * -2.0)
                half = _product(tile(), in_covariance, loadings, r, c, SPAN) * 0.5
                store_tile(solved, r, c, half - in_row * load(powers, SPAN, c, narrow()))
        for j in range(min(SPAN, gradient.values.size - step)):
            gradient.variances[step + j] = in_covariance[j, j]
        for r in range(0, len(augmented), HEIGHT):
            for c in range(0, r + 1, simd.SIMD_WIDTH):
                _add(slopes.states, r, c, load_tile(augmented, r, c))
                sums = _cross(_decayed(augmented, powers, r, c), loadings, solved, r, c, SPAN)
                store_tile(augmented, r, c, _cross(sums, solved, loadings, r, c, SPAN))
        _mirror(augmented)
        if group % _SYMMETRISE_EVERY == _SYMMETRISE_EVERY - 1:
            symmetrise(augmented, len(augmented))


@inline
def _weigh(tape: Tape, weights: Array, step: int) -> None:
    """Put the weights of the group from `step`, and its U, in the scratch. It may be short."""
    by_block, loadings = tape.scratch.weights, tape.scratch.loadings
    for b in range(len(by_block)):
        for j in range(SPAN):
            by_block[b, j] = weights[min(step + j, len(weights) - 1), b]
    for r in range(0, SPAN, HEIGHT):
        for c in range(0, loadings.shape[1], simd.SIMD_WIDTH):
            store_tile(loadings, r, c, _weighted(tile(), by_block, tape.blocked.loadings, r, c))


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


@inline
def _product(sums: Any, left: Array, right: Array, row: int, column: int, depth: int) -> Any:
    """`sums`, plus the tile at (row, column) of left[:, :depth] @ right[:depth]."""
    for k in range(depth):
        sums = sums + spread(left, row, k, left.shape[1]) * load(right, k, column, narrow())
    return sums


@inline
def _cross(sums: Any, left: Array, right: Array, row: int, column: int, depth: int) -> Any:
    """`sums`, plus the tile at (row, column) of left[:depth].T @ right[:depth]."""
    for k in range(depth):
        sums = sums + spread(left, k, row, 1) * load(right, k, column, narrow())
    return sums


@sweep
def _put_product(target: Array, left: Array, right: Array, depth: int) -> None:
    """target = left[:, :depth] @ right[:depth]"""
    for r in range(0, len(target), HEIGHT):
        for c in range(0, target.shape[1], simd.SIMD_WIDTH):
            store_tile(target, r, c, _product(tile(), left, right, r, c, depth))


@sweep
def _put_cross(target: Array, left: Array, right: Array, depth: int) -> None:
    """target = left[:depth].T @ right[:depth]"""
    for r in range(0, len(target), HEIGHT):
        for c in range(0, target.shape[1], simd.SIMD_WIDTH):
            store_tile(target, r, c, _cross(tile(), left, right, r, c, depth))


@sweep
def _put_transpose(target: Array, source: Array) -> None:
    for r in range(0, len(source), simd.SIMD_WIDTH):
        for c in range(0, source.shape[1], simd.SIMD_WIDTH):
            simd.transpose_tile(source, r, c, target)


@sweep
def _mirror(matrix: Array) -> None:
    """Copy the tiles below the diagonal to those above it."""
    for r in range(0, len(matrix), simd.SIMD_WIDTH):
        for c in range(0, r, simd.SIMD_WIDTH):
            simd.transpose_tile(matrix, r, c, matrix)
