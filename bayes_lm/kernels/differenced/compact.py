"""A compact block: the autocovariances of an ARIMA's differences, in place of its matrices.

A season of 365 steps has matrices of 400,000 numbers, and writing those takes far longer than
Schur's recursion does. The block also holds the arguments of the builder `arima`, from which the
matrices are made if the general filter must take over. It is packed as

    −(its size), how many parameters, how many settings, the parameters, the settings, γ
"""

from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.block import block_at
from bayes_lm.kernels.compiler.jit import jit

HEADER = 3
ORDERS = 5  # the settings before the coefficients of δ


class Compact(NamedTuple):
    """Views into a packed compact block."""

    parameters: Array
    settings: Array
    autocovariances: Array


@jit
def new_compact(parameters: Array, settings: Array, lags: int) -> Array:
    """Return a packed block of complex numbers, with zeros for so many autocovariances."""
    packed = np.zeros(HEADER + parameters.size + settings.size + lags, np.complex128)
    packed[0], packed[1], packed[2] = -packed.size, parameters.size, settings.size
    for i in range(parameters.size):
        packed[HEADER + i] = parameters[i]
    for i in range(settings.size):
        packed[HEADER + parameters.size + i] = settings[i]
    return packed


@jit
def compact_at(packed: Array, start: int) -> Compact:
    a = start + HEADER
    b = a + int(packed[start + 1].real)
    c = b + int(packed[start + 2].real)
    return Compact(packed[a:b], packed[b:c], packed[c : start - int(packed[start].real)])


@jit
def is_compact(packed: Array, start: int) -> bool:
    return packed[start] < 0


@jit
def end_of(packed: Array, start: int) -> int:
    """Where the next block starts, after one of either kind."""
    return start - int(packed[start]) if is_compact(packed, start) else block_at(packed, start).end
