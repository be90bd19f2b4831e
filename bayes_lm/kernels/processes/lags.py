"""What the builders with lag polynomials share, in complex arithmetic."""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels import double_double as dd
from bayes_lm.kernels.compiler.jit import jit

_ROUNDING = 1e-16
SMOOTH = 1e3  # past this `variance_ratio`, a block with unit roots carries its presample


@jit
def variance_ratio(ar: Array) -> float:
    """An autoregression's variance over that of its shocks; infinite unless it is stationary.

    It is 1 / Π (1 − r²) over the partial autocorrelations r. Finding those loses as many digits as
    the ratio has, so it is done in 32 digits.
    """
    current, previous = np.zeros(ar.size, np.complex128), np.zeros(ar.size, np.complex128)
    for j in range(ar.size):
        current[j] = ar[j].real
    ratio = 1.0
    for order in range(ar.size - 1, -1, -1):
        last = current[order]
        current, previous = previous, current
        share = dd.plus(1 + 0j, -dd.times(last, last))
        if not share.real > 0:
            return np.inf
        ratio, factor = ratio / share.real, dd.reciprocal(share)
        for j in range(order):
            value = dd.plus(previous[j], dd.times(last, previous[order - 1 - j]))
            current[j] = dd.times(value, factor)
    return ratio


@jit
def nonzero(number: complex) -> complex:
    """Move a divisor off zero, where rounding may have put it and numba's division would raise.

    The quotient is then huge, which shows the filter that it must hand over to `precise`.
    """
    return number if number.real != 0 else number + _ROUNDING


@jit
def solve(equations: Array) -> None:
    """Eliminate on [A | b], leaving the solution in b. LAPACK would raise when A is singular."""
    size = len(equations)
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(equations[i, j].real) > abs(equations[best, j].real):
                best = i
        pivot = nonzero(equations[best, j])
        for c in range(j, size + 1):
            equations[best, c], equations[j, c] = equations[j, c], equations[best, c] / pivot
        for i in range(size):
            factor = equations[i, j]
            if i != j and factor != 0:
                for c in range(j, size + 1):
                    equations[i, c] -= factor * equations[j, c]
