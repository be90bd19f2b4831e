"""Two loops that vectorise, for kernels on plain vectors."""

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit, summing


@summing
def inner(short: Array, long: Array) -> float:
    total = 0.0
    for i in range(short.size):
        total += short[i] * long[i]
    return total


@jit
def add_multiple(target: Array, source: Array, factor: float) -> None:
    """To the start of `target`."""
    if factor != 0:
        for i in range(source.size):
            target[i] += factor * source[i]
