"""The Chandrasekhar recursions: a fast path for a stationary system with no missing values.

There P[t+1] − P[t] = −W Wᵀ / F has rank one, so a step needs only M = P z and W, and costs m
rather than m². W moves just as the predicted mean a of a data column that is always zero:

    v = data − z·a,   a ← T (a + M v / F)           for W and for each of the k columns
    M ← M + W v_W / F,   F ← F − v_W² / F           from M = P z, W = T M

The reverse pass keeps W alone and recovers M from it.

The recursion never forgets the rounding of the initial covariance, which acts as an error in Q at
every step. So one more mean is the tracer of `rounding`, and takes errors of that size throughout.
Where they would show, the general filter takes over.
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.coefficients import centre, integrate, sensitivity
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, load, narrow, store, total
from bayes_lm.kernels.kalman import algebra, entry, rounding
from bayes_lm.kernels.kalman.algebra import accumulate, assign, combine, dot
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS, Observations, segment_bounds, weigh
from bayes_lm.kernels.kalman.system import Gradient, System, stack, unstack, zero_gradient
from bayes_lm.kernels.likelihood import Evaluation, likelihood, report

# The rows of the vectors. The columns' means follow W, and the tracer is last.
_Z, _DECAY, _SPARE, _SIZES, _M, _W = range(6)
_MARGIN = 30.0  # a builder's initial covariance P is wrong by several times ε P


class Tape(NamedTuple):
    innovations: Array  # (steps, 2 + k) of W, the columns and the tracer
    variances: Array  # (steps + 1,)
    changes: Array  # (segment, w) W at each step
    dependent: Array  # (segment, 2 + k, dependent) entries of W and the means
    checkpoints: Array  # (segments, 7 + k, w)
    vectors: Array  # (7 + k, w)
    coupled: Array  # these two are the system's
    coupling: Array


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
    tape = _run_filter(system, observations)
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
    tape = _run_filter(system, observations)
    if len(tape.checkpoints) > 1 or _is_inexact(tape, rounding.CLOSE):
        return False, np.empty((0, 0)), np.empty(0)
    for t in range(steps - 1, -1, -1):  # each W gives way to its M
        accumulate(tape.vectors, _M, tape.changes, t, -tape.innovations[t, 0] / tape.variances[t])
        assign(tape.changes, t, tape.vectors, _M, 1.0)
    return True, tape.changes, tape.variances


@jit
def filter_and_continue(
    system: System, observations: Observations, rows: Array, variances: Array
) -> tuple[bool, Array, Array, Array]:
    """Filter the data, and fill in M and F for some further steps, as if those were observed.

    Return whether the digits held, and of the data: F, the gram matrix and the (k, w) last means.
    """
    tape = _run_filter(system, observations)
    vectors, variance = tape.vectors, tape.variances[-1]
    for step in range(variances.size):
        assign(rows, step, vectors, _M, 1.0)
        variances[step], error = variance, -dot(vectors, _Z, vectors, _W)
        assign(vectors, _SPARE, vectors, _W, 1.0)
        accumulate(vectors, _SPARE, vectors, _M, error / variance)
        accumulate(vectors, _M, vectors, _W, error / variance)
        algebra.transform(vectors, _W, system.transition, 0, vectors, _SPARE)
        variance -= error * error / variance
    is_exact = not _is_inexact(tape, rounding.CLOSE)
    return is_exact, tape.variances[:-1], _gram(tape), vectors[_W + 1 : len(vectors) - 1]


@jit
def _is_inexact(tape: Tape, effort: int) -> bool:
    steps, amplification = len(tape.innovations), 0.0
    for t in range(steps):
        amplification += rounding.amplified(tape.innovations[t, -1] ** 2, tape.variances[t])
        if not tape.variances[t] > 0:  # what follows means nothing
            break
    return rounding.needs_general_filter(amplification, steps, effort)


@jit
def _applies(system: System, observations: Observations) -> bool:
    _, weights, series = observations
    result = system.stationary and series.size == 1
    for t in range(len(weights)):
        for b in range(weights.shape[1]):
            result &= weights[t, b] == weights[0, b]
    return result


@jit
def _run_filter(system: System, observations: Observations) -> Tape:
    steps, k = observations.data.shape
    width, dependent = len(system.start_cov), system.dependent.size
    segment = min(steps, TAPE_FLOATS // (width + (2 + k) * dependent) + 1)
    vectors = simd.aligned_zeros(_W + 2 + k, width)
    tape = Tape(
        np.empty((steps, 2 + k)),
        np.empty(steps + 1),
        simd.aligned_empty(segment, width),
        np.empty((segment, 2 + k, dependent)),
        np.empty((-(-steps // segment), len(vectors), width)),
        vectors,
        system.coupled,
        system.coupling,
    )
    weigh(vectors, _Z, system, observations, 0, 0, 0)
    assign(vectors, _DECAY, system.decays, 1, 1.0)
    combine(vectors, _M, vectors, _Z, system.start_cov, system.size)
    algebra.transform(vectors, _W, system.transition, 0, vectors, _M)
    for i in range(system.states):
        vectors[_SIZES, i] = np.sqrt(_MARGIN * abs(system.start_cov[i, i]))
    tape.variances[0] = dot(vectors, _Z, vectors, _M)
    for index in range(len(tape.checkpoints)):
        algebra.copy_matrix(tape.checkpoints[index], vectors)
        _forward(system.dependent, observations.data, tape, *segment_bounds(index, segment, steps))
    return tape


@sweep
def _forward(dependent: Array, data: Array, tape: Tape, first: int, last: int) -> None:
    vectors, innovations, width = tape.vectors, tape.innovations, tape.vectors.shape[1]
    for t in range(first, last):
        here, precision = t - first, 1.0 / tape.variances[t]
        count = rounding.steps_due(t)
        for i in range(width if count else 0):
            error = vectors[_SIZES, i] * rounding.noise(t * width + i)
            vectors[len(vectors) - 1, i] += np.sqrt(count) * error
        # W goes last, since its step also moves M.
        for j in range(innovations.shape[1] - 1, -1, -1):
            row, value = _W + j, data[t, j - 1] if 0 < j <= data.shape[1] else 0.0
            innovations[t, j] = value - dot(vectors, _Z, vectors, row)
            scaled = innovations[t, j] * precision
            for i in range(dependent.size):
                tape.dependent[here, j, i] = vectors[row, dependent[i]]
            for c in range(0, width, SIMD_WIDTH):
                mean, gain = load(vectors, row, c, narrow()), load(vectors, _M, c, narrow())
                updated = mean + gain * scaled
                store(vectors, _SPARE, c, updated)
                store(vectors, row, c, updated * load(vectors, _DECAY, c, mean))
                if j == 0:
                    store(tape.changes, here, c, mean)
                    store(vectors, _M, c, gain + mean * scaled)
            for r in range(tape.coupled.size):
                vectors[row, tape.coupled[r]] += dot(tape.coupling, r, vectors, _SPARE)
        tape.variances[t + 1] = tape.variances[t] - innovations[t, 0] ** 2 * precision
        if t % 256 == 255:
            for i in range(width):
                vectors[_W, i] = algebra.flush(vectors[_W, i])


@jit
def _gram(tape: Tape) -> Array:
    innovations, k = tape.innovations, tape.innovations.shape[1] - 2
    gram = np.zeros((k, k))
    for i in range(k):
        for j in range(i + 1):
            product = 0.0
            for t in range(len(innovations)):
                product += innovations[t, 1 + i] * innovations[t, 1 + j] / tape.variances[t]
            gram[i, j] = gram[j, i] = product
    return gram


@jit
def _run_reverse(system: System, observations: Observations, tape: Tape, seed: Array) -> Gradient:
    steps, segment, dependent = len(observations.data), len(tape.changes), system.dependent
    gradient = zero_gradient(system, steps)
    vectors, bars = tape.vectors, simd.aligned_zeros(*tape.vectors.shape)
    scalar_bars = np.zeros(dependent.size + 1)  # in the parameter-dependent loadings, then in F
    for index in range(len(tape.checkpoints) - 1, -1, -1):
        first, last = segment_bounds(index, segment, steps)
        if last < steps:
            algebra.copy_matrix(vectors, tape.checkpoints[index])
            _forward(dependent, observations.data, tape, first, last)
        _backward(dependent, tape, seed, gradient, bars, scalar_bars, first, last)

    # Back through the initialisation: F = z·M, W = T M and M = P z.
    algebra.transform(bars, _SPARE, system.transposed, 0, bars, _W)
    accumulate(bars, _M, bars, _SPARE, 1.0)
    accumulate(bars, _M, vectors, _Z, scalar_bars[-1])
    for i in range(system.states):
        accumulate(gradient.start_cov, i, bars, _M, 0.5 * vectors[_Z, i])
        accumulate(gradient.start_cov, i, vectors, _Z, 0.5 * bars[_M, i])
    for i, j in enumerate(dependent):
        accumulate(gradient.transition, i, bars, _W, vectors[_M, j])
        change = scalar_bars[i] + scalar_bars[-1] * vectors[_M, j]
        change += dot(system.start_cov, j, bars, _M)
        for b in range(len(system.members)):
            weight = system.members[b, j] * observations.weights[0, b]
            gradient.loading[observations.series[0], j] += weight * change
    return gradient


@sweep
def _backward(
    dependent: Array,
    tape: Tape,
    seed: Array,
    gradient: Gradient,
    bars: Array,
    scalar_bars: Array,
    first: int,
    last: int,
) -> None:
    """Take the derivatives in M, W and the means (`bars`) and in F from `last` to `first`."""
    vectors, innovations, k = tape.vectors, tape.innovations, len(seed)
    variance_bar = scalar_bars[-1]
    for t in range(last - 1, first - 1, -1):
        here, precision = t - first, 1.0 / tape.variances[t]
        simd.prefetch(tape.changes, here - 16)
        accumulate(vectors, _M, tape.changes, here, -innovations[t, 0] * precision)
        change = -0.5 * precision
        for j in range(k + 1):
            row, scaled = _W + j, innovations[t, j] * precision
            for i in range(dependent.size):
                updated = tape.dependent[here, j, i] + scaled * vectors[_M, dependent[i]]
                accumulate(gradient.transition, i, bars, row, updated)
            # `direct` is the derivative in v / F; `half` is half of that in v through v² / F.
            direct, half = _undo_transition(tape, bars, row, here), 0.0
            if j == 0:
                half = -variance_bar * scaled
            else:
                for i in range(k):
                    half -= seed[j - 1, i] * innovations[t, 1 + i] * precision
            innovation_bar = direct * precision + 2.0 * half
            change -= (direct * precision + half) * scaled
            for c in range(0, bars.shape[1], SIMD_WIDTH):
                moved, gain = load(bars, _SPARE, c, narrow()), load(bars, _M, c, narrow())
                store(bars, _M, c, gain + moved * scaled)
                if j == 0:
                    moved = moved + gain * scaled
                store(bars, row, c, moved - load(vectors, _Z, c, moved) * innovation_bar)
            for i in range(dependent.size):
                scalar_bars[i] -= innovation_bar * tape.dependent[here, j, i]
            gradient.values[t] = innovation_bar  # y is the last column
        variance_bar += change
    scalar_bars[-1] = variance_bar


@inline
def _undo_transition(tape: Tape, bars: Array, row: int, here: int) -> float:
    """Put Tᵀ bars[row] in the spare row, and return the derivative in that row's v / F."""
    sums = narrow()
    for c in range(0, bars.shape[1], SIMD_WIDTH):
        moved = load(bars, row, c, sums) * load(tape.vectors, _DECAY, c, sums)
        for r in range(tape.coupled.size):
            moved = moved + load(tape.coupling, r, c, sums) * bars[row, tape.coupled[r]]
        store(bars, _SPARE, c, moved)
        product = moved * load(tape.vectors, _M, c, sums)
        if row == _W:
            product = product + load(bars, _M, c, sums) * load(tape.changes, here, c, sums)
        sums = sums + product
    return total(sums)
