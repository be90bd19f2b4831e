"""What the builders with lag polynomials share, in complex arithmetic."""

import numpy as np

from bayes_lm.kernels.jit import Array, jit


@jit
def is_stable(ar: Array) -> bool:
    """Whether all partial autocorrelations are inside (−1, 1)."""
    current = ar.real.copy()
    for order in range(ar.size - 1, -1, -1):
        last, previous = current[order], current.copy()
        if not abs(last) < 1:
            return False
        for j in range(order):
            current[j] = (previous[j] + last * previous[order - 1 - j]) / (1 - last * last)
    return True


@jit
def solve(equations: Array) -> None:
    """Eliminate on [A | b], leaving the solution in b. LAPACK would raise when A is singular."""
    size = len(equations)
    for j in range(size):
        best = j
        for i in range(j + 1, size):
            if abs(equations[i, j].real) > abs(equations[best, j].real):
                best = i
        pivot = equations[best, j] if equations[best, j].real != 0 else np.nan + 0j
        for c in range(j, size + 1):
            equations[best, c], equations[j, c] = equations[j, c], equations[best, c] / pivot
        for i in range(size):
            factor = equations[i, j]
            if i != j and factor != 0:
                for c in range(j, size + 1):
                    equations[i, c] -= factor * equations[j, c]
