"""The Kalman filter.

Each step observes one scalar, y = z·α + x·β, where z is the system's loading with each block
scaled by its weight. The columns (x, y) all pass through the same gains. With P the covariance of
the states, A their predicted means for each column, and G the weighted products of the columns'
innovations, the whole filter is one recursion on the augmented covariance S:

    S = [[ P, −A ],      row = S z + (0, x, y)      the gain's numerator, then the innovations
         [−Aᵀ, −G]]      F = z · row                their variance
                         S ← S − row rowᵀ / F       skipped at a missing value
                         S ← T S Tᵀ + Q             after the last step of each time

A block's gain is one more term in the row, weighted as its loading is.

`coefficients` then integrates β out of G; a flat prior there is exact diffuse initialisation.
The first pass also carries the tracer of `rounding`.
"""

from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import MIXED
from bayes_lm.kernels.compiler import simd
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, aligned_zeros, load, narrow, store
from bayes_lm.kernels.compiler.views import view
from bayes_lm.kernels.kalman import algebra, rounding
from bayes_lm.kernels.kalman.algebra import accumulate, assign, combine, dot
from bayes_lm.kernels.kalman.coupling import correct_forward, forward_corrections, move
from bayes_lm.kernels.kalman.system import MAX_FUSED_ROWS, System, loadings_vary

# Past this the reverse pass reruns the filter, one checkpoint segment at a time. A larger tape
# would come as fresh pages from the system on every call, which costs more than the rerun.
TAPE_FLOATS = 3_600_000
SYMMETRISE_EVERY = 64
_SHORT_TAPE = 128
_LARGE_UPDATE = 100.0  # times the last F
_MARGIN = 100  # on the error of such an update, as the tracer takes it only once
FILTER, DRAW, RERUN, PROBE = range(4)
LOADINGS, GAINS = range(2)  # in each pair of rows of a table
AMPLIFICATION, _LAST_VARIANCE = range(2)  # places in `Tape.traced`
_LOADING, _DECAY, _GAIN, _TRACER, _TRACED = range(5)  # rows of the scratch vectors


class Observations(NamedTuple):
    """The scalar observations in order: `series.size` steps for each time."""

    data: Array  # (steps, k) the columns x, then y, which is NaN where missing
    weights: Array  # (steps, blocks)
    series: Array  # the row of the loading that each of a time's steps takes


class Tape(NamedTuple):
    """What the reverse pass needs: little of every step, and more of one checkpoint segment."""

    innovations: Array  # (steps, k)
    variances: Array  # (steps,)
    rows: Array  # (segment + 1, w)
    dependent: Array  # (segment · dependent, w) rows of S before each update
    probes: Array  # (segment, w) where the loadings vary: see `run_segment`
    checkpoints: Array  # (segments, w, w) S at the start of each segment
    augmented: Array  # (w, w) S now
    traced: Array  # (2,) the amplification of rounding so far, and the last observed F
    vectors: Array  # scratch
    corrections: Array  # scratch
    work: Array  # scratch


@jit
def run_filter(system: System, observations: Observations, keep: bool, draw: bool) -> Tape:
    """Filter all the data; `keep` what a reverse pass needs.

    With `draw`, y holds standard normal shocks, and each is replaced by a value of the series.
    """
    tape = new_tape(system, observations, keep)
    steps, segment = len(observations.data), len(tape.rows) - 1
    for index in range(-(-steps // segment)):
        if keep:
            algebra.copy_matrix(tape.checkpoints[index], tape.augmented)
        first, last = segment_bounds(index, segment, steps)
        run_segment(system, observations, tape, first, last, DRAW if draw else FILTER)
    return tape


@jit
def new_tape(system: System, observations: Observations, keep: bool) -> Tape:
    """A tape at the first step."""
    steps, columns = observations.data.shape
    width, dependent = len(system.start_cov), system.dependent.size
    probed = 1 if keep and loadings_vary(system) else 0  # rows of probes for each step
    room = TAPE_FLOATS // (width * (1 + dependent + probed)) + 1
    segment = min(steps, room if keep else _SHORT_TAPE)
    segments = -(-steps // segment) if keep else 1
    tape = Tape(
        np.empty((steps, columns)),
        np.empty(steps),
        simd.aligned_empty(segment + 1, width),
        simd.aligned_empty(segment * dependent, width),
        simd.aligned_empty(segment * probed, width),
        np.empty((segments, width, width)),
        aligned_zeros(width, width),
        np.zeros(2),
        aligned_zeros(8, width),
        aligned_zeros(MAX_FUSED_ROWS + 1, width),
        view(aligned_zeros(2 * width, width), 0, (2, width, width)),
    )
    algebra.copy_matrix(tape.augmented, system.start_cov)
    return tape


@inline
def segment_bounds(index: int, segment: int, steps: int) -> tuple[int, int]:
    """Return a segment's bounds. The short one comes first, as only the last is not rerun."""
    last = (steps - 1) % segment + 1 + index * segment
    return max(last - segment, 0), last


@sweep
def run_segment(
    system: System, observations: Observations, tape: Tape, first: int, last: int, task: int
) -> None:
    """Take `tape.augmented` from step `first` to step `last`.

    To `PROBE` is also to multiply each step's row of `tape.probes` by S as it then is.
    """
    simd.keep_rolled()
    data, augmented, rows, vectors = observations.data, tape.augmented, tape.rows, tape.vectors
    m, size, width = system.states, system.size, len(augmented)
    y, slots = data.shape[1] - 1, observations.series.size
    t, slot = first // slots, first % slots
    assign(vectors, _DECAY, system.decays, 1, 1.0)
    weigh(vectors, _LOADING, system, observations, first, t, slot)
    combine(rows, 0, vectors, _LOADING, augmented, size)
    for step in range(first, last):
        here = step - first
        add_gain(rows, here, system, observations, step, t)
        if task == PROBE:
            assign(vectors, _GAIN, tape.probes, here, 1.0)
            combine(tape.probes, here, vectors, _GAIN, augmented, size)
        variance = dot(vectors, _LOADING, rows, here)
        if task == DRAW:
            data[step, y] = np.sqrt(max(variance, 0.0)) * data[step, y] - rows[here, m + y]
        observed = not np.isnan(data[step, y])
        precision = 1.0 / variance if observed and variance > 0 else 0.0
        for j in range(y + observed):
            rows[here, m + j] += data[step, j]
        for j in range(y + 1):
            tape.innovations[step, j] = rows[here, m + j]
        tape.variances[step] = variance
        for i in range(system.dependent.size):
            place = here * system.dependent.size + i
            assign(tape.dependent, place, augmented, system.dependent[i], 1.0)

        advance = slot == slots - 1
        if task <= DRAW:
            if observed:
                _trace_update(tape, m, step, here, precision)
            if advance:
                _trace_transition(tape, system, t)
        now, noise = t, min(t * width, len(system.state_cov) - width)
        t, slot = (t + 1, 0) if advance else (t, slot + 1)
        if step + 1 < len(data):
            weigh(vectors, _LOADING, system, observations, step + 1, t, slot)
        fused = advance and system.fused
        algebra.multiply(vectors, _GAIN, rows, here, system.decays, int(fused))
        if fused:
            forward_corrections(tape.corrections, system, augmented, rows, here, precision)
            _update_and_decay(
                augmented, vectors, system.state_cov, noise, rows, here + 1, size, precision
            )
            correct_forward(augmented, system, tape.corrections, vectors, _LOADING, rows, here + 1)
        else:
            _update(augmented, vectors, rows, here + 1, size, precision)
        if advance and not fused:
            algebra.congruence(augmented, system.transition, now, tape.work)
            algebra.add_rows(augmented, 0, system.state_cov, noise, m)
            accumulate(augmented, size - 1, system.state_cov, noise + size - 1, 1.0)  # the drift
            combine(rows, here + 1, vectors, _LOADING, augmented, size)
        if step % SYMMETRISE_EVERY == 0:
            algebra.symmetrise(augmented, size)


@inline
def _trace_update(tape: Tape, states: int, step: int, here: int, precision: float) -> None:
    """Update the tracer of `rounding`, and add any errors that are due."""
    vectors, variance = tape.vectors, tape.variances[step]
    error = dot(vectors, _LOADING, vectors, _TRACER)
    tape.traced[AMPLIFICATION] += rounding.amplified(error * error, variance)
    accumulate(vectors, _TRACER, tape.rows, here, -error * precision)
    is_large = variance > _LARGE_UPDATE * tape.traced[_LAST_VARIANCE]
    count = rounding.steps_due(step) + (_MARGIN if is_large else 0)
    for i in range(states if count else 0):
        size = np.sqrt(count * abs(tape.augmented[i, i]))
        vectors[_TRACER, i] += size * rounding.noise(step * states + i)
    tape.traced[_LAST_VARIANCE] = variance


@inline
def _trace_transition(tape: Tape, system: System, t: int) -> None:
    vectors, now = tape.vectors, min(t, len(system.transition.values) - 1)
    if system.fused:
        move(vectors, _TRACED, system, True, vectors, _TRACER)
    else:
        algebra.transform(vectors, _TRACED, system.transition, now, vectors, _TRACER)
    assign(vectors, _TRACER, vectors, _TRACED, 1.0)


@inline
def add_gain(
    target: Array, i: int, system: System, observations: Observations, step: int, t: int
) -> None:
    """Add the blocks' own gains at `step`, which is of time `t`, to target[i]."""
    for c in range(0, target.shape[1] if len(system.table) else 0, SIMD_WIDTH):
        gain = _mixed(system, t, c, GAINS, narrow()) * state_weights(system, observations, step, c)
        store(target, i, c, load(target, i, c, gain) + gain)


@inline
def weigh(
    target: Array, i: int, system: System, observations: Observations, step: int, t: int, slot: int
) -> None:
    """target[i] = z at `step`, which is `slot` of time `t`."""
    row = loading_row(system, observations, t, slot)
    for c in range(0, target.shape[1], SIMD_WIDTH):
        loading = _mixed(system, t, c, LOADINGS, load(system.loading, row, c, narrow()))
        store(target, i, c, loading * state_weights(system, observations, step, c))


@inline
def _mixed(system: System, t: int, column: int, which: int, sums: Any) -> Any:
    """`sums`, plus time t's mixtures of the tables' loadings or gains."""
    for first in range(0, system.mixture.shape[1], MIXED + 1):
        row = int(system.mixture[t, first + MIXED]) + which
        for i in range(MIXED):
            entries = load(system.table, row + 2 * i, column, sums)
            sums = sums + entries * system.mixture[t, first + i]
    return sums


@inline
def state_weights(system: System, observations: Observations, step: int, column: int) -> Any:
    scale = narrow()
    for b in range(len(system.members)):
        scale = scale + load(system.members, b, column, scale) * observations.weights[step, b]
    return scale


@inline
def loading_row(system: System, observations: Observations, t: int, slot: int) -> int:
    return min(t * system.series, len(system.loading) - system.series) + observations.series[slot]


@simd.in_strips
def _update(
    c: int,
    sums: Any,
    augmented: Array,
    vectors: Array,
    rows: Array,
    out: int,
    size: int,
    scale: float,
) -> None:
    """Compute the update of S and the next step's S z, in one pass over S."""
    gain = load(vectors, _GAIN, c, sums) * scale
    for i in range(size):
        value = load(augmented, i, c, sums) - gain * vectors[_GAIN, i]
        store(augmented, i, c, value)
        sums = sums + value * vectors[_LOADING, i]
    store(rows, out, c, sums)


@simd.in_strips
def _update_and_decay(
    c: int,
    sums: Any,
    augmented: Array,
    vectors: Array,
    state_cov: Array,
    noise: int,
    rows: Array,
    out: int,
    size: int,
    scale: float,
) -> None:
    """`_update` with a diagonal transition in the same pass. The gain has decayed already."""
    gain, decay = load(vectors, _GAIN, c, sums) * scale, load(vectors, _DECAY, c, sums)
    for i in range(size):
        change = load(state_cov, noise + i, c, sums) - gain * vectors[_GAIN, i]
        value = load(augmented, i, c, sums) * (decay * vectors[_DECAY, i]) + change
        store(augmented, i, c, value)
        sums = sums + value * vectors[_LOADING, i]
    store(rows, out, c, sums)
