"""A constant system with a diagonal transition Λ, seen K steps at a time.

After j steps the states are Λʲ α + n[j], and the noise n[j] has the covariance

    Q[0] = 0,      Q[j+1] = Λ Q[j] Λ + Q.

So the output of block b at step j loads on α by z_b Λʲ. Its noise has the covariance
Λ^(K−j) Q[j] z_b with n[K], and z_b Λ^(i−j) Q[j] z_b with the noise of a later output i.
"""

from typing import NamedTuple

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import jit, sweep
from bayes_lm.kernels.compiler.simd import SIMD_WIDTH, aligned_zeros, load, narrow, store
from bayes_lm.kernels.kalman.algebra import (
    accumulate,
    add_rows,
    assign,
    combine,
    dot,
    multiply,
    symmetrise,
)
from bayes_lm.kernels.kalman.system import System

SPAN = SIMD_WIDTH  # K


class Noises(NamedTuple):
    """The covariances of the noises over K steps, or the derivatives in those."""

    states: Array  # (w, w) Q[K]
    mixed: Array  # (blocks · K, w) of each block's outputs with n[K]
    outputs: Array  # (blocks · K, K) among each block's outputs


class BlockedSystem(NamedTuple):
    powers: Array  # (K + 1, w) the diagonals of Λʲ
    loadings: Array  # (blocks · K, w)
    noises: Noises


@jit
def no_noises(system: System) -> Noises:
    rows, width = len(system.members) * SPAN, len(system.start_cov)
    return Noises(
        aligned_zeros(width, width), aligned_zeros(rows, width), aligned_zeros(rows, SPAN)
    )


@jit
def block_system(system: System) -> BlockedSystem:
    noises, width = no_noises(system), len(system.start_cov)
    powers, loadings = aligned_zeros(SPAN + 1, width), aligned_zeros(len(noises.mixed), width)
    assign(powers, 0, system.decays, 0, 1.0)
    for j in range(SPAN):
        multiply(powers, j + 1, powers, j, system.decays, 1)
    for row in range(len(loadings)):
        multiply(loadings, row, system.loading, 0, system.members, row // SPAN)
        multiply(loadings, row, loadings, row, powers, row % SPAN)
    for j in range(SPAN):
        for top in range(0, len(loadings), SPAN):
            combine(noises.mixed, top + j, loadings, top, noises.states, system.size)
            for i in range(j, SPAN):
                covariance = dot(loadings, top + i - j, noises.mixed, top + j)
                noises.outputs[top + i, j] = noises.outputs[top + j, i] = covariance
            multiply(noises.mixed, top + j, noises.mixed, top + j, powers, SPAN - j)
        _decay(noises.states, powers)
        add_rows(noises.states, 0, system.state_cov, 0, width)
    return BlockedSystem(powers, loadings, noises)


@sweep
def pull_back(blocked: BlockedSystem, slopes: Noises, in_state_cov: Array) -> None:
    """Add to the derivative in Q what follows from the `slopes`, which are used up."""
    powers, loadings, _ = blocked
    states, mixed, outputs = slopes
    for j in range(SPAN - 1, -1, -1):
        add_rows(in_state_cov, 0, states, 0, len(states))
        _decay(states, powers)
        for top in range(0, len(loadings), SPAN):
            multiply(mixed, top + j, mixed, top + j, powers, SPAN - j)
            for i in range(j, SPAN):
                slope = outputs[top + i, j] * (2 if i > j else 1)
                accumulate(mixed, top + j, loadings, top + i - j, slope)
            for r in range(len(states)):
                if loadings[top, r] != 0:
                    accumulate(states, r, mixed, top + j, loadings[top, r])
    symmetrise(in_state_cov, len(in_state_cov))


@sweep
def _decay(matrix: Array, powers: Array) -> None:
    """matrix = Λ matrix Λ"""
    for r in range(len(matrix)):
        for c in range(0, len(matrix), SIMD_WIDTH):
            factors = load(powers, 1, c, narrow()) * powers[1, r]
            store(matrix, r, c, load(matrix, r, c, factors) * factors)
