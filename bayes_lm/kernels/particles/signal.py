"""The particle filter over a signal in `innovations` form, at a cost of m a particle and step.

The `mode` is how e is proposed, given pseudo-observations N(pseudo[t], variances[t]).

    AHEAD   given all of them, about their smoothed mean. The weight is the true density over the
            Gaussian one, so the terms are not predictive, and omit the Gaussian likelihood.
    NEARBY  given that of this time alone. An infinite variance makes it the bootstrap filter.
    EXACT   the signal is y itself, which settles e.

Heavy-tailed innovations are added to some states, whose Gaussian noise is zero. The outputs are the
signal, its mean before e, the log weight that their proposal brings, and each of those innovations.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, inline, kernel, sweep
from bayes_lm.kernels.families import LOG_ROOT_2PI, OBSERVED, Observed, add_log_density
from bayes_lm.kernels.particles.heavy_tails import FIRST_STATE, STATES, draw_innovations
from bayes_lm.kernels.particles.loop import GENERATOR, RUN, Run, filter_for

AHEAD, NEARBY, EXACT = range(3)
SIGNAL, CENTRE, TILT, STEPS = range(4)  # rows of the outputs


class Model(NamedTuple):
    mode: int
    mean: Array  # (n,)
    pseudo: Array
    variances: Array
    heavy_tails: Array  # (trends, FIELDS): see `heavy_tails`
    observed: Observed
    form: Any  # the first eight parts of `InnovationsForm`
    work: Array  # (1 + m, particles) scratch


@sweep
def _advance(model: Model, t: int, states: Array, log: Array, outputs: Array, rng: Any) -> None:
    loadings, gains, roots, pulls, spreads = model.form[:5]
    signal, centre, shocks = outputs[SIGNAL], outputs[CENTRE], model.work[0]
    count, root, has_value = log.size, roots[t], not np.isnan(model.observed.y[t])
    _fill(outputs[TILT], 0.0)
    for j in range(len(model.heavy_tails)):
        noise = model.heavy_tails[j]
        draw_innovations(outputs[STEPS + j], outputs[TILT], noise, rng)
        for r in range(int(noise[FIRST_STATE]), int(noise[FIRST_STATE] + noise[STATES])):
            _add(states[r], outputs[STEPS + j], 1.0)
    _add(log, outputs[TILT], 1.0 if len(model.heavy_tails) else 0.0)
    _fill(centre, model.mean[t])
    for r in range(len(states)):
        _add(centre, states[r], loadings[t, r])
    if not (has_value and model.mode == EXACT):
        for i in range((count + 1) // 2):  # in antithetic pairs: half the cost, and less odd error
            shocks[i] = rng.standard_normal()
            shocks[count - 1 - i] = -shocks[i]

    pseudo, variance = model.pseudo[t], model.variances[t]
    if model.mode == AHEAD:
        for i in range(count):
            shocks[i] *= spreads[t]
        for r in range(len(states)):
            _add(shocks, states[r], -pulls[t, r])
    elif has_value and model.mode == EXACT:
        constant = np.log(root) + LOG_ROOT_2PI
        for i in range(count):
            shocks[i] = (pseudo - centre[i]) / root
            log[i] -= constant + 0.5 * shocks[i] ** 2
    elif has_value and variance < np.inf:
        pull, spread = root / (root**2 + variance), np.sqrt(variance / (root**2 + variance))
        constant = np.log(spread)
        for i in range(count):
            shock = pull * (pseudo - centre[i]) + spread * shocks[i]
            log[i] += constant + 0.5 * (shocks[i] ** 2 - shock**2)
            shocks[i] = shock
    for i in range(count):
        signal[i] = centre[i] + root * shocks[i]
    if has_value and model.mode != EXACT:
        add_log_density(log, model.observed, t, signal)
    if has_value and model.mode == AHEAD:
        constant, precision = np.log(variance) / 2 + LOG_ROOT_2PI, 0.5 / variance
        for i in range(count):
            log[i] += constant + precision * (signal[i] - pseudo) ** 2
    _move(states, model, t, gains[t], shocks)


@inline
def _move(states: Array, model: Model, t: int, gains: Array, shocks: Array) -> None:
    """a ← T (a + k e), in place where T is diagonal."""
    starts, places, every = model.form[5:]
    values, m, moved = every[min(t, len(every) - 1)], len(states), model.work[1:]
    diagonal = starts[m] == m
    for r in range(m):
        source, target = states[r], states[r] if diagonal else moved[r]
        gain, decay = gains[r], values[r] if diagonal else 1.0
        if diagonal:
            for i in range(shocks.size):
                source[i] = decay * (source[i] + gain * shocks[i])
        else:
            for i in range(shocks.size):
                target[i] = source[i] + gain * shocks[i]
    for r in range(0 if diagonal else m):
        _fill(states[r], 0.0)
        for e in range(starts[r], starts[r + 1]):
            _add(states[r], moved[places[e]], values[e])


@inline
def _fill(target: Array, value: float) -> None:
    for i in range(target.size):
        target[i] = value


@inline
def _add(target: Array, source: Array, factor: float) -> None:
    for i in range(target.size if factor != 0 else 0):
        target[i] += factor * source[i]


_filter = filter_for(_advance)
_INDICES = given(1, types.uint32)
_FORM = types.Tuple(
    (given(2), given(2), given(1), given(2), given(1), _INDICES, _INDICES, given(2))
)


@kernel(types.int64, given(1), given(1), given(1), given(2), *OBSERVED, _FORM, RUN, GENERATOR)
def run_filter(
    mode: int,
    mean: Array,
    pseudo: Array,
    variances: Array,
    heavy_tails: Array,
    kind: int,
    numbers: Array,
    y: Array,
    size: Array,
    form: Any,
    run: Run,
    rng: Any,
) -> None:
    observed, work = Observed(kind, numbers, y, size), np.empty((1 + len(run.states), run.log.size))
    _filter(Model(mode, mean, pseudo, variances, heavy_tails, observed, form, work), run, rng)
