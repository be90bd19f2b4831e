"""Builders, and their derivatives by the complex step.

A builder maps `(parameters, settings)`, a vector of reals and one of integers, to a packed block.
It is written once, in complex arithmetic: the imaginary part of f(θ + ih·e_j) is h·∂f/∂θ_j to
rounding error, so no builder needs a gradient of its own. The rule is to use analytic functions
only, and to branch on real parts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.extending import register_jitable

from bayes_lm.kernels.jit import Array, given, kernel

builder = kernel(given(1, types.complex128), given(1, types.int64))

_STEP = 1e-60

Build = Callable[[Array, Any], Array]


@register_jitable
def evaluate(build: Build, parameters: Array, settings: Array) -> Array:
    """The packed block at `parameters`."""
    return build(parameters.astype(np.complex128), settings).real.copy()


@register_jitable
def pull_back(build: Build, parameters: Array, settings: Array, cotangent: Array) -> Array:
    """The gradient in the parameters, given that in the packed block."""
    gradient = np.zeros(parameters.size)
    if not cotangent.any():  # as at −∞, where the block may have overflowed
        return gradient
    for j in range(parameters.size):
        stepped = parameters.astype(np.complex128)
        stepped[j] += 1j * _STEP
        gradient[j] = (build(stepped, settings).imag * cotangent).sum()
    return gradient / _STEP
