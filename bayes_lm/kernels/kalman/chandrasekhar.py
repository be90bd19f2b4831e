"""The Chandrasekhar recursions: a fast path for a stationary system with no missing values.

There P[t+1] − P[t] = −W Wᵀ / F has rank one, so a step needs only M = P z and W, and costs m
rather than m². W moves just as the predicted mean a of a data column that is always zero:

    v = data − z·a,   a ← T (a + M v / F)           for W and for each of the k columns
    M ← M + W v_W / F,   F ← F − v_W² / F           from M = P z, W = T M

W and the means are kept as they are before T moves them, and go through a step four at a time. The
reverse pass keeps W alone and recovers M from it.

The recursion never forgets the rounding of the initial covariance, which acts as an error in Q at
every step. So one more mean is the tracer of `rounding`, and takes errors of that size throughout.
Where they would show, the general filter takes over.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import centre, integrate, sensitivity
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, jit, summing, sweep
from bayes_lm.kernels.compiler.simd import (
    QUAD,
    SIMD_WIDTH,
    load,
    load_quad,
    narrow,
    quad,
    row_totals,
    spread_quad,
    store,
    store_tile,
    sum_of_rows,
    top_row,
)
from bayes_lm.kernels.kalman import algebra, entry, rounding
from bayes_lm.kernels.kalman.algebra import accumulate, assign, combine, dot
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS, Observations, segment_bounds, weigh
from bayes_lm.kernels.kalman.system import Gradient, System, stack, unstack, zero_gradient
from bayes_lm.kernels.likelihood import Evaluation, likelihood, report

# The rows of the vectors. The columns' means follow W, then the tracer, then zeros.
_Z, _DECAY, _SPARE, _SIZES, _M, _W = range(6)
_MARGIN = 30.0  # a builder's initial covariance P is wrong by several times ε P
_FLUSH_EVERY = 256


class Tape(NamedTuple):
    """Its r rows are those of W, the k columns and the tracer, padded to whole quads."""

    columns: int  # k
    innovations: Array  # (r, steps)
    variances: Array  # (steps + 1,)
    changes: Array  # (segment or 1, w) W at each step
    updated: Array  # (r, segment · dependent or 0) the rows' entries in those states
    checkpoints: Array  # (segments, 5 + r, w)
    vectors: Array  # (5 + r, w)
    readers: Array  # (1 + coupled, w) Tᵀ z, then the coupled rows of T
    places: Array  # (coupled, w) 1 at each of those rows' states
    readings: Array  # (QUAD, 8 · coupled) scratch


@likelihood
def loglik(
    blocks: Array,
    values: Array,
    weights: Array,
    columns: Array,
    prior: Array,
    series: Array,
    differentiate: bool,
    effort: int,
) -> Evaluation:
    """The exact log-likelihood, or −∞ if a value is missing.

    The gradient reaches Q only through the initial covariance.
    """
    centred = centre(values, columns, prior)
    system = stack(blocks, len(prior) + 1)
    observations = Observations(centred.data, weights, series)
    if not _applies(system, observations):
        raise ValueError("The fast path needs one stationary series with constant weights.")
    tape = _run_filter(system, observations, differentiate)
    gram = _gram(tape)
    integral = integrate(centred, tape.variances[:-1], gram)
    cancelled = entry.has_cancelled(gram[-1, -1], values.size, integral)
    if cancelled or _is_inexact(tape, effort):
        return entry.general_loglik(
            blocks, values, weights, columns, prior, series, differentiate, effort
        )
    if not differentiate or integral.loglik == -np.inf:
        return report(centred, integral, np.zeros(blocks.size), np.zeros(values.size), 0.0)
    gradient = _run_reverse(system, observations, tape, sensitivity(integral, 1.0))
    return report(centred, integral, unstack(blocks, system, gradient), gradient.values, 0.0)


@jit
def gains(system: System, observations: Observations) -> tuple[bool, Array, Array]:
    """Whether the recursions serve, with their digits and within one tape; and each M and F."""
    steps, width = len(observations.data), len(system.start_cov)
    if not _applies(system, observations) or steps * width > TAPE_FLOATS:
        return False, np.empty((0, 0)), np.empty(0)
    tape = _run_filter(system, observations, True)
    if len(tape.checkpoints) > 1 or _is_inexact(tape, rounding.CLOSE):
        return False, np.empty((0, 0)), np.empty(0)
    for t in range(steps - 1, -1, -1):  # each W gives way to its M
        accumulate(tape.vectors, _M, tape.changes, t, -tape.innovations[0, t] / tape.variances[t])
        assign(tape.changes, t, tape.vectors, _M, 1.0)
    return True, tape.changes, tape.variances


@jit
def filter_and_continue(
    system: System, observations: Observations, rows: Array, variances: Array
) -> tuple[bool, Array, Array, Array]:
    """Filter the data, and fill in M and F for some further steps, as if those were observed.

    Return whether the digits held, and of the data: F, the gram matrix and the (k, w) last means.
    """
    tape = _run_filter(system, observations, False)
    vectors, variance = tape.vectors, tape.variances[-1]
    for row in range(_W, _W + 1 + tape.columns):
        assign(vectors, _SPARE, vectors, row, 1.0)
        algebra.transform(vectors, row, system.transition, 0, vectors, _SPARE)
    for step in range(variances.size):
        assign(rows, step, vectors, _M, 1.0)
        variances[step], error = variance, -dot(vectors, _Z, vectors, _W)
        assign(vectors, _SPARE, vectors, _W, 1.0)
        accumulate(vectors, _SPARE, vectors, _M, error / variance)
        accumulate(vectors, _M, vectors, _W, error / variance)
        algebra.transform(vectors, _W, system.transition, 0, vectors, _SPARE)
        variance -= error * error / variance
    is_exact = not _is_inexact(tape, rounding.CLOSE)
    return is_exact, tape.variances[:-1], _gram(tape), vectors[_W + 1 : _W + 1 + tape.columns]


@jit
def _is_inexact(tape: Tape, effort: int) -> bool:
    steps, amplification = tape.innovations.shape[1], 0.0
    for t in range(steps):
        error = tape.innovations[1 + tape.columns, t]
        amplification += rounding.amplified(error * error, tape.variances[t])
        if not tape.variances[t] > 0:  # what follows means nothing
            break
    return rounding.needs_general_filter(amplification, steps, effort)


@jit
def _applies(system: System, observations: Observations) -> bool:
    _, weights, series = observations
    result = system.stationary and series.size == 1
    for b in range(weights.shape[1]):
        for t in range(len(weights)):
            result &= weights[t, b] == weights[0, b]
    return result


@jit
def _run_filter(system: System, observations: Observations, keep: bool) -> Tape:
    """Filter all the data; `keep` what a reverse pass needs."""
    steps, k = observations.data.shape
    width, dependent, coupled = len(system.start_cov), system.dependent.size, system.coupled.size
    rows = -(-(2 + k) // QUAD) * QUAD
    segment = min(steps, TAPE_FLOATS // (width + rows * dependent) + 1) if keep else steps
    vectors = simd.aligned_zeros(_W + rows, width)
    tape = Tape(
        k,
        np.empty((rows, steps)),
        np.empty(steps + 1),
        simd.aligned_empty(segment if keep else 1, width),
        np.empty((rows, segment * dependent if keep else 0)),
        np.empty((-(-steps // segment), len(vectors), width)),
        vectors,
        simd.aligned_zeros(1 + coupled, width),
        simd.aligned_zeros(coupled, width),
        simd.aligned_empty(QUAD, SIMD_WIDTH * coupled),
    )
    weigh(vectors, _Z, system, observations, 0, 0, 0)
    assign(vectors, _DECAY, system.decays, 1, 1.0)
    combine(vectors, _M, vectors, _Z, system.start_cov, system.size)
    assign(vectors, _W, vectors, _M, 1.0)
    algebra.transform(tape.readers, 0, system.transposed, 0, vectors, _Z)
    for r in range(coupled):
        assign(tape.readers, 1 + r, system.coupling, r, 1.0)
        tape.places[r, system.coupled[r]] = 1.0
    for i in range(system.states):
        vectors[_SIZES, i] = np.sqrt(_MARGIN * abs(system.start_cov[i, i]))
    tape.variances[0] = dot(vectors, _Z, vectors, _M)
    for index in range(len(tape.checkpoints)):
        algebra.copy_matrix(tape.checkpoints[index], vectors)
        first, last = segment_bounds(index, segment, steps)
        _forward(system.dependent, observations.data, tape, first, last)
    return tape


@sweep
def _forward(dependent: Array, data: Array, tape: Tape, first: int, last: int) -> None:
    vectors, innovations, width = tape.vectors, tape.innovations, tape.vectors.shape[1]
    for j in range(len(innovations)):
        for t in range(first, last):
            innovations[j, t] = data[t, j - 1] if 0 < j <= tape.columns else 0.0
    variance, kept = tape.variances[first], dependent.size if tape.updated.size else 0
    for t in range(first, last):
        here, precision = min(t - first, len(tape.changes) - 1), 1.0 / variance
        count = rounding.steps_due(t)
        if count:
            _add_errors(vectors, _W + 1 + tape.columns, t, count)
        j = len(innovations)
        while j:  # W goes last, since its step also moves M
            j -= QUAD
            errors = spread_quad(innovations, j, t, innovations.shape[1]) - _read(tape, j, 0)
            for r in range(len(tape.places)):
                store_tile(tape.readings, 0, SIMD_WIDTH * r, _read(tape, j, 1 + r))
            _update(tape, j, here, errors * precision)
            simd.store_column(innovations, j, t, errors)
            for i in range(kept):
                entries = spread_quad(vectors, _W + j, dependent[i], width)
                simd.store_column(tape.updated, j, here * kept + i, entries)
        variance -= innovations[0, t] * innovations[0, t] * precision
        tape.variances[t + 1] = variance
        if t % _FLUSH_EVERY == _FLUSH_EVERY - 1:
            for i in range(width):
                vectors[_W, i] = algebra.flush(vectors[_W, i])


@inline
def _read(tape: Tape, j: int, reader: int) -> Any:
    """The products of a reader with the quad of rows from j."""
    sums = quad()
    for c in range(0, tape.vectors.shape[1], SIMD_WIDTH):
        sums = sums + load_quad(tape.vectors, _W + j, c) * load(tape.readers, reader, c, narrow())
    return row_totals(sums)


@inline
def _update(tape: Tape, j: int, here: int, scaled: Any) -> None:
    """Move the quad of rows from j by T, and update it by its `scaled` innovations v / F."""
    vectors = tape.vectors
    for c in range(0, vectors.shape[1], SIMD_WIDTH):
        means = load_quad(vectors, _W + j, c) * load(vectors, _DECAY, c, narrow())
        for r in range(len(tape.places)):
            readings = load_quad(tape.readings, 0, SIMD_WIDTH * r)
            means = means + readings * load(tape.places, r, c, narrow())
        gain = load(vectors, _M, c, narrow())
        store_tile(vectors, _W + j, c, means + scaled * gain)
        if j == 0:
            store(tape.changes, here, c, top_row(means))
            store(vectors, _M, c, gain + top_row(means) * top_row(scaled))


@sweep
def _add_errors(vectors: Array, tracer: int, t: int, count: int) -> None:
    """Give the tracer the errors of `count` steps."""
    simd.keep_apart()  # here the loop is vectorised
    width, scale = vectors.shape[1], np.sqrt(count)
    for i in range(width):
        vectors[tracer, i] += scale * vectors[_SIZES, i] * rounding.noise(t * width + i)


@summing
def _gram(tape: Tape) -> Array:
    innovations, k = tape.innovations, tape.columns
    gram = np.empty((k, k))
    for i in range(k):
        for j in range(i + 1):
            product = 0.0
            for t in range(innovations.shape[1]):
                product += innovations[1 + i, t] * innovations[1 + j, t] / tape.variances[t]
            gram[i, j] = gram[j, i] = product
    return gram


class Slopes(NamedTuple):
    """The derivatives that the reverse pass carries."""

    vectors: Array  # as `Tape.vectors`
    moved: Array  # (QUAD, w) scratch: Tᵀ times a quad of those
    loadings: Array  # (dependent, 8) in each of those states' loadings, repeated
    variance: Array  # (1, 8) in F, repeated
    errors: Array  # (r, 1) in one step's innovations
    seed: Array  # (r, 1 + k) in the gram matrix; the first column marks the row of W


@jit
def _run_reverse(system: System, observations: Observations, tape: Tape, seed: Array) -> Gradient:
    steps, segment, dependent = len(observations.data), len(tape.changes), system.dependent
    gradient, vectors, rows = zero_gradient(system, steps), tape.vectors, len(tape.innovations)
    bars = simd.aligned_zeros(len(vectors), vectors.shape[1])
    slopes = Slopes(
        bars,
        simd.aligned_empty(QUAD, vectors.shape[1]),
        simd.aligned_zeros(dependent.size, SIMD_WIDTH),
        simd.aligned_zeros(1, SIMD_WIDTH),
        simd.aligned_empty(rows, 1),
        simd.aligned_zeros(rows, 1 + len(seed)),
    )
    slopes.seed[0, 0] = 1.0
    for i in range(len(seed)):
        for j in range(len(seed)):
            slopes.seed[1 + i, 1 + j] = seed[i, j]
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = segment_bounds(index, segment, steps)
        if last < steps:
            algebra.copy_matrix(vectors, tape.checkpoints[index])
            _forward(dependent, observations.data, tape, first, last)
        _backward(system, tape, gradient, slopes, first, last)

    # Back through the initialisation: F = z·M, W = T M and M = P z.
    variance_bar = slopes.variance[0, 0]
    algebra.transform(bars, _SPARE, system.transposed, 0, bars, _W)
    accumulate(bars, _M, bars, _SPARE, 1.0)
    accumulate(bars, _M, vectors, _Z, variance_bar)
    for i in range(system.states):
        accumulate(gradient.start_cov, i, bars, _M, 0.5 * vectors[_Z, i])
        accumulate(gradient.start_cov, i, vectors, _Z, 0.5 * bars[_M, i])
    for i in range(dependent.size):
        j = dependent[i]
        accumulate(gradient.transition, i, bars, _W, vectors[_M, j])
        change = slopes.loadings[i, 0] + variance_bar * vectors[_M, j]
        change += dot(system.start_cov, j, bars, _M)
        for b in range(len(system.members)):
            weight = system.members[b, j] * observations.weights[0, b]
            gradient.loading[observations.series[0], j] += weight * change
    return gradient


@sweep
def _backward(
    system: System, tape: Tape, gradient: Gradient, slopes: Slopes, first: int, last: int
) -> None:
    """Take the `slopes` from step `last` to step `first`."""
    vectors, innovations, dependent = tape.vectors, tape.innovations, system.dependent
    bars, seed, width = slopes.vectors, slopes.seed, vectors.shape[1]
    variance_bar = load(slopes.variance, 0, 0, narrow())
    for t in range(last - 1, first - 1, -1):
        here, precision = t - first, 1.0 / tape.variances[t]
        simd.prefetch(tape.changes, here - 16)
        through_gain = _recover_gain(tape, bars, here, innovations[0, t] * precision)
        change, j = narrow() - 0.5 * precision, 0
        while j < len(innovations):  # W goes first, since it reads the slope in M
            scaled = spread_quad(innovations, j, t, innovations.shape[1]) * precision
            is_change = spread_quad(seed, j, 0, seed.shape[1])
            # `direct` is the derivative in v / F; `half` is half of that in v through v² / F.
            direct = row_totals(_move_back(system, tape, slopes, j) + is_change * through_gain)
            half = quad() - is_change * scaled * variance_bar
            for i in range(1, seed.shape[1]):
                half = half - spread_quad(seed, j, i, seed.shape[1]) * (
                    innovations[i, t] * precision
                )
            errors_bar = direct * precision + half * 2.0
            change = change - sum_of_rows((direct * precision + half) * scaled)
            for i in range(dependent.size):
                place = here * dependent.size + i
                updated = spread_quad(tape.updated, j, place, tape.updated.shape[1])
                means = updated - scaled * vectors[_M, dependent[i]]
                _add(slopes.loadings, i, 0, quad() - errors_bar * means)
                for c in range(0, width, SIMD_WIDTH):
                    _add(gradient.transition, i, c, load_quad(bars, _W + j, c) * updated)
            for c in range(0, width, SIMD_WIDTH):
                moved, gain = load_quad(slopes.moved, 0, c), load(bars, _M, c, narrow())
                store(bars, _M, c, gain + sum_of_rows(moved * scaled))
                moved = moved + is_change * (gain * top_row(scaled))
                store_tile(bars, _W + j, c, moved - errors_bar * load(vectors, _Z, c, gain))
            simd.store_column(slopes.errors, j, 0, errors_bar)
            j += QUAD
        gradient.values[t] = slopes.errors[tape.columns, 0]  # y is the last column
        variance_bar = variance_bar + change
    store(slopes.variance, 0, 0, variance_bar)


@inline
def _recover_gain(tape: Tape, bars: Array, here: int, scaled: float) -> Any:
    """Take M back a step. The entries of the result add up to that step's slope in v_W / F."""
    sums = narrow()
    for c in range(0, bars.shape[1], SIMD_WIDTH):
        change = load(tape.changes, here, c, sums)
        store(tape.vectors, _M, c, load(tape.vectors, _M, c, sums) - change * scaled)
        sums = sums + load(bars, _M, c, sums) * change
    return sums


@inline
def _move_back(system: System, tape: Tape, slopes: Slopes, j: int) -> Any:
    """Multiply the quad of slopes from j by Tᵀ. Each row of the result adds up to that times M."""
    bars, sums = slopes.vectors, quad()
    for c in range(0, bars.shape[1], SIMD_WIDTH):
        moved = load_quad(bars, _W + j, c) * load(tape.vectors, _DECAY, c, narrow())
        for r in range(system.coupled.size):
            entries = spread_quad(bars, _W + j, system.coupled[r], bars.shape[1])
            moved = moved + entries * load(system.coupling, r, c, narrow())
        store_tile(slopes.moved, 0, c, moved)
        sums = sums + moved * load(tape.vectors, _M, c, narrow())
    return sums


@inline
def _add(matrix: Array, row: int, column: int, rows: Any) -> None:
    """Add all the `rows` of a quad to matrix[row, column:]."""
    store(matrix, row, column, load(matrix, row, column, narrow()) + sum_of_rows(rows))
