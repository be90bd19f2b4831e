"""Undoing differences."""

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.matrices import inner


@jit
def integrate_outwards(x: Array, differences: Array, delta: Array, first: int, end: int) -> None:
    """Fill in x before `first` and from `end` on, so that δ(B) x[t + d] = differences[t] there.

    At least d values must lie between the two.
    """
    d, backwards = delta.size - 1, delta[::-1].copy()
    for t in range(end, x.size):
        x[t] = differences[t - d] - inner(backwards[:d], x[t - d :])
    for t in range(first - 1, -1, -1):
        x[t] = (differences[t] - inner(backwards[1:], x[t + 1 :])) / backwards[0]
