"""A block's covariances, formed again with 32 digits.

A builder's are rounded, and that alone can ruin a likelihood: (1 − 0.9B)⁶ has a variance of 10¹⁰
innovations. Its transition is exact, or rounded no worse than the parameters are, so the initial
covariance is solved again from that. With the `presample` (A, M) of `kernels.block`,

    P = A P Aᵀ + Q,        start_cov = M P Mᵀ + Q

and a stationary block has A = M = T. With B = ∂ℓ/∂start_cov and Λ = Aᵀ Λ A + Mᵀ B M,

    ∂ℓ/∂Q = B + Λ,        ∂ℓ/∂A = 2 Λ A P,        ∂ℓ/∂M = 2 B M P

A state that is a constant keeps the variance that the builder gave it.
"""

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels import double_double as dd
from bayes_lm.kernels.block import Block
from bayes_lm.kernels.compiler.jit import jit
from bayes_lm.kernels.kalman.rounding import EPSILON

_DOUBLINGS, _REFINEMENTS, _SETTLED = 64, 4, 1e-40


@jit
def drop_rounding(covariance: Array, states: int) -> None:
    """Give the states' corner its true rank, as where one shock drives several states.

    It removes whatever Cholesky's elimination leaves that is no larger than rounding.
    """
    left = dd.part(covariance, 0, states)
    for _ in range(states):
        pivot, largest = 0, 0.0
        for i in range(states):
            share = np.abs(left[i, i].real / covariance[i, i].real)
            if share > largest:
                pivot, largest = i, share
        if largest < 16 * EPSILON:
            break
        row, precision = left[pivot].copy(), dd.reciprocal(left[pivot, pivot])
        for i in range(states):
            dd.add_multiple(left[i], row, -dd.times(row[i], precision))
    for i in range(states):
        for j in range(i + 1):
            size = np.sqrt(abs(covariance[i, i].real * covariance[j, j].real))
            if abs(left[i, j].real) < 16 * EPSILON * size:
                covariance[i, j] = covariance[j, i] = dd.plus(covariance[i, j], -left[i, j])


@jit
def can_solve_start(block: Block) -> bool:
    return len(block.presample) > 0 or block.stationary[0] != 0


@jit
def start_of(block: Block, noise: Array) -> tuple[Array, Array]:
    """Return the initial covariance, given Q, and the residual of the equation for P."""
    before, into = _presample(block)
    covariance = _stationary(block, before, noise)
    start = dd.congruence(into, covariance)
    dd.add(start, noise, 1.0)
    return start, _residual(covariance, before, noise)


@jit
def pull_back_start(block: Block, noise: Array, slopes: Array, gradient: Block) -> None:
    """Add to `gradient` what `slopes`, the derivative in the initial covariance, gives."""
    before, into = _presample(block)
    covariance = _stationary(block, before, noise)
    in_covariance = dd.congruence(dd.transposed(into), slopes)
    adjoint = np.zeros(slopes.shape, np.complex128)
    _refine(adjoint, dd.transposed(before), in_covariance)
    in_before = dd.product(adjoint, dd.product(before, covariance))
    in_into = dd.product(slopes, dd.product(into, covariance))
    matrices = gradient.presample if len(block.presample) else gradient.transition[:1]
    for i in range(len(slopes)):
        for j in range(len(slopes)):
            gradient.start_cov[i, j] = 0.0
            gradient.state_cov[0, i, j] += slopes[i, j].real + adjoint[i, j].real
            matrices[0, i, j] += 2 * in_before[i, j].real
            matrices[-1, i, j] += 2 * in_into[i, j].real
        if _is_constant(before, i):
            # Λ has no limit there, but each step adds the same amount to it.
            added = _residual(adjoint, dd.transposed(before), in_covariance)
            gradient.start_cov[i, i] = added[i, i].real
            gradient.state_cov[0, i, i] = 0.0


@jit
def _presample(block: Block) -> tuple[Array, Array]:
    matrices = block.presample if len(block.presample) else block.transition[:1]
    m = len(block.start_cov)
    return dd.part(matrices[0], 0, m), dd.part(matrices[-1], 0, m)


@jit
def _stationary(block: Block, transition: Array, noise: Array) -> Array:
    covariance = np.zeros(noise.shape, np.complex128)
    for i in range(len(noise)):
        if _is_constant(transition, i):
            covariance[i, i] = block.start_cov[i, i]
    _refine(covariance, transition, noise)
    return covariance


@jit
def _refine(covariance: Array, transition: Array, noise: Array) -> None:
    """Solve P = T P Tᵀ + Q in place, but for the variances of constants.

    Doubling the terms of Σ Tʲ R Tʲᵀ loses digits of its own, so it is applied to the residual R
    several times. That fails once P passes about 10¹⁶ Q.
    """
    for _ in range(_REFINEMENTS):
        change, power = _residual(covariance, transition, noise), transition
        for _ in range(_DOUBLINGS):
            dd.add(change, dd.congruence(power, change), 1.0)
            previous, power = power, dd.product(power, power)
            if _is_settled(previous, power):
                break
        for i in range(len(change)):
            if _is_constant(transition, i):
                change[i, i] = 0
        dd.add(covariance, change, 1.0)


@jit
def _residual(covariance: Array, transition: Array, noise: Array) -> Array:
    residual = dd.congruence(transition, covariance)
    dd.add(residual, covariance, -1.0)
    dd.add(residual, noise, 1.0)
    return residual


@jit
def _is_settled(previous: Array, power: Array) -> bool:
    result = True
    for i in range(len(power)):
        for j in range(len(power)):
            change = dd.plus(power[i, j], -previous[i, j])
            result &= not abs(change.real) > _SETTLED + 1e-20 * abs(power[i, j].real)
    return result


@jit
def _is_constant(transition: Array, i: int) -> bool:
    """Whether state i repeats itself, and either takes nothing from the others or gives nothing."""
    takes = gives = False
    for j in range(len(transition)):
        takes |= j != i and transition[i, j] != 0
        gives |= j != i and transition[j, i] != 0
    return transition[i, i] == 1 and not (takes and gives)
