"""The filter and smoother for one state, on equal cells (Kitagawa 1987).

The chance of a move from cell i to cell j is `table[starts[i] + j]`, and is zero outside
`bands[i]`. A random walk's rows are windows on one short table. Mass that leaves the grid is lost.
"""

import numpy as np
from numba import types

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import given, kernel
from bayes_lm.kernels.compiler.scalars import exp
from bayes_lm.kernels.families import OBSERVED, Observed, add_log_density
from bayes_lm.kernels.matrices import add_multiple, inner

_NEGLIGIBLE = 1e-150
_MOVES = (given(1), given(1, types.int64), given(2, types.int64))


@kernel(*_MOVES, *OBSERVED, given(1), given(1), given(1), given(1), types.boolean)
def forward(
    table: Array,
    starts: Array,
    bands: Array,
    kind: int,
    numbers: Array,
    y: Array,
    size: Array,
    cells: Array,
    first: Array,
    mean: Array,
    weight: Array,
    keep: bool,
) -> tuple[Array, Array, Array]:
    """log p(y[t] | earlier y), and if asked to `keep` them, the predicted and filtered masses.

    `first` is the (cells,) initial distribution, and the signal is mean[t] + weight[t] · cell.
    """
    observed, shape = Observed(kind, numbers, y, size), (y.size if keep else 1, cells.size)
    terms, predicted, filtered = np.zeros(y.size), np.zeros(shape), np.zeros(shape)
    signal, log = np.empty(cells.size), np.empty(cells.size)
    for t in range(y.size):
        row = t if keep else 0
        now, before = predicted[row], filtered[max(row - 1, 0)]
        for j in range(cells.size):
            now[j], log[j], signal[j] = first[j] * (t == 0), 0.0, mean[t] + weight[t] * cells[j]
        for i in range(cells.size if t else 0):
            low, high = bands[i, 0], bands[i, 1]
            if before[i] > _NEGLIGIBLE:
                add_multiple(now[low:], table[starts[i] + low : starts[i] + high], before[i])
        if not np.isnan(y[t]):
            add_log_density(log, observed, t, signal)
        top, after, total = -np.inf, filtered[row], 0.0
        for j in range(cells.size):
            top = log[j] if now[j] > 0 and log[j] > top else top
        for j in range(cells.size):
            after[j] = now[j] * exp(log[j] - top)
            total += after[j]
        if not total > 0:
            terms[t] = -np.inf
            break
        terms[t] = top + np.log(total)
        for j in range(cells.size):
            after[j] /= total
    return terms, predicted, filtered


@kernel(*_MOVES, given(2), given(2))
def smooth(table: Array, starts: Array, bands: Array, predicted: Array, filtered: Array) -> Array:
    """Return smooth[t, i] = filtered[t, i] Σ_j P(i → j) smooth[t+1, j] / predicted[t+1, j]."""
    result, ratios = filtered.copy(), np.empty(starts.size)
    for t in range(len(result) - 2, -1, -1):
        for j in range(starts.size):
            ratios[j] = result[t + 1, j] / predicted[t + 1, j] if result[t + 1, j] > 1e-100 else 0.0
        for i in range(starts.size):
            low, high = bands[i, 0], bands[i, 1]
            result[t, i] *= inner(table[starts[i] + low : starts[i] + high], ratios[low:])
    return result


@kernel(given(1), given(1, types.int64), given(2), given(1))
def draw(table: Array, starts: Array, filtered: Array, uniforms: Array) -> Array:
    """Return the cell at each time of one path, drawn by backward sampling."""
    path, totals = np.zeros(len(filtered), np.int64), np.empty(starts.size)
    for t in range(path.size - 1, -1, -1):
        total = 0.0
        for i in range(starts.size):
            total += filtered[t, i] * (table[starts[i] + path[t + 1]] if t + 1 < path.size else 1.0)
            totals[i] = total
        while totals[path[t]] < uniforms[t] * total:
            path[t] += 1
    return path
