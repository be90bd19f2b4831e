"""The block of a system that is given by its matrices.

    y[t] = d[t] + Z[t] α[t] + N(0, H[t]),      α[t+1] = c[t] + T[t] α[t] + N(0, Q[t])

The block's states are α, then the noise and d, where there are any. Its outputs are the s series,
the same without their noise, and then each entry of α.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels import matrices
from bayes_lm.kernels.block import block_at, shaped
from bayes_lm.kernels.builder import direct_builder
from bayes_lm.kernels.compiler.jit import jit

_T, _Q, _C, _Z, _H, _D, _MEAN, _COV = range(8)  # the parts of the parameters, in order


@direct_builder
def user_system(parameters: Array, settings: Array, cotangent: Array) -> Array:
    """Build it from (T, Q, c, Z, H, d, the initial mean and covariance), each with a time axis.

    The settings are the lengths of those eight axes, m, s, and whether T or Z holds parameters.
    A length of zero leaves a part out; without its covariance the initial state is stationary.
    """
    times, m, s, dependent = settings[:8], settings[8], settings[9], settings[10]
    noise, level = m, m + (s if times[_H] else 0)  # where those states start
    size, back = level + (s if times[_D] else 0), cotangent.size > 0
    ends = np.cumsum(np.array([m * m, m * m, m, s * m, s * s, s, m, m * m]) * times)
    drifts = 1 + max(times[_C], times[_D], 1)
    header = (size, times[_T], max(times[_Q], times[_H]), times[_Z], 2 * s + m, 0, 0, drifts, 0)
    packed = cotangent.copy() if back else shaped(header, np.float64)
    inputs = np.zeros(parameters.size) if back else parameters.copy()
    if back and not cotangent.any():
        return inputs

    block = block_at(packed, 0)
    start, drift = block.start_cov.reshape(1, size, size), block.drift.reshape(-1, 1, size)
    _link(block.transition, 0, 0, _part(inputs, ends, _T, m, m), back)
    _link(block.state_cov, 0, 0, _part(inputs, ends, _Q, m, m), back)
    _link(drift[1:], 0, 0, _part(inputs, ends, _C, 1, m), back)
    for row in (0, s):
        _link(block.loading, row, 0, _part(inputs, ends, _Z, s, m), back)
    for first, later, row, column, source in (
        (start, block.state_cov, noise, noise, _part(inputs, ends, _H, s, s)),
        (drift[:1], drift[1:], 0, level, _part(inputs, ends, _D, 1, s)),
    ):
        _link(first, row, column, source, back)
        _link(later, row, column, source[1:] if len(source) > 1 else source, back)
    _link(drift[:1], 0, 0, _part(inputs, ends, _MEAN, 1, m), back)
    _link(start, 0, 0, _part(inputs, ends, _COV, m, m), back)

    if not times[_COV]:
        given = parameters.copy()
        transition = _part(given, ends, _T, m, m)[0]
        covariance = matrices.stationary_covariance(transition, _part(given, ends, _Q, m, m)[0])
        if back:
            slopes = np.zeros((1, m, m))
            t_bar, q_bar = _part(inputs, ends, _T, m, m)[0], _part(inputs, ends, _Q, m, m)[0]
            _link(start, 0, 0, slopes, True)
            matrices.pull_back_stationary(transition, covariance, slopes[0], t_bar, q_bar)
        else:
            matrices.add(block.start_cov, covariance)
    if back:
        return inputs

    block.stationary[0] = times[_COV] == 0 and times[_H] <= 1
    valid = np.isfinite(packed).all()
    for matrix in block.state_cov:
        valid &= matrices.is_covariance(matrix)
    # A stationary covariance is valid, even where rounding hides that.
    checked = 0 if times[_COV] else m
    valid &= matrices.is_covariance(block.start_cov[checked:, checked:].copy())
    for loading in block.loading:
        for i in range(s):
            if times[_H]:
                loading[i, noise + i] = 1
            if times[_D]:
                loading[i, level + i] = loading[s + i, level + i] = 1
            if not valid:
                loading[i, 0] = np.nan
        for i in range(m):
            loading[2 * s + i, i], block.parameter_dependent[i] = 1, dependent
    return packed


@jit
def _part(values: Array, ends: Array, i: int, rows: int, columns: int) -> Array:
    return values[ends[i - 1] if i else 0 : ends[i]].reshape(-1, rows, columns)


@jit
def _link(whole: Array, top: int, left: int, parts: Array, back: bool) -> None:
    """Copy `parts` into each time of `whole`, the last to all later times; or add `back` to it."""
    for t in range(len(whole) if len(parts) else 0):
        part = parts[min(t, len(parts) - 1)]
        for i in range(part.shape[0]):
            for j in range(part.shape[1]):
                if back:
                    part[i, j] += whole[t, top + i, left + j]
                else:
                    whole[t, top + i, left + j] = part[i, j]
