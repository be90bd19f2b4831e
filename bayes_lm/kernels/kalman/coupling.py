"""A transition that is diagonal but for a few rows, as an ARMA part or a running sum makes it.

With T = X + Σ e_r E_rᵀ over those rows r, a congruence is that of the diagonal X, which the filter
does in the same pass as its update, plus a correction of low rank:

    T S Tᵀ = X S X + Σ (e_r Y_rᵀ + Y_r e_rᵀ),      Y_r = X S E_r + ½ Σ e_s (E_sᵀ S E_r)
    Tᵀ B T = X B X + Σ (E_r V_rᵀ + V_r E_rᵀ),      V_r = X B e_r + ½ Σ E_s B[r, s]
"""

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline
from bayes_lm.kernels.kalman.algebra import accumulate, combine, dot, multiply
from bayes_lm.kernels.kalman.system import System


@inline
def move(target: Array, i: int, system: System, apply: bool, source: Array, j: int) -> None:
    """target[i] = T source[j] if `apply`, and source[j] if not. The two rows must differ."""
    multiply(target, i, source, j, system.decays, int(apply))
    for r in range(system.coupled.size * apply):
        target[i, system.coupled[r]] += dot(system.coupling, r, source, j)


@inline
def move_back(target: Array, i: int, system: System, apply: bool, source: Array, j: int) -> None:
    """target[i] = Tᵀ source[j] if `apply`, and source[j] if not."""
    multiply(target, i, source, j, system.decays, int(apply))
    for r in range(system.coupled.size * apply):
        accumulate(target, i, system.coupling, r, source[j, system.coupled[r]])


@inline
def forward_corrections(
    target: Array, system: System, augmented: Array, rows: Array, here: int, precision: float
) -> None:
    """target[r] = Y_r, for S as it will be once rows[here] has updated it."""
    count = system.coupled.size
    for r in range(count):
        combine(target, count, system.coupling, r, augmented, system.states)
        accumulate(target, count, rows, here, -precision * dot(system.coupling, r, rows, here))
        multiply(target, r, target, count, system.decays, 1)
        for s in range(count):
            target[r, system.coupled[s]] += 0.5 * dot(system.coupling, s, target, count)


@inline
def correct_forward(
    augmented: Array,
    system: System,
    corrections: Array,
    loading: Array,
    z: int,
    rows: Array,
    out: int,
) -> None:
    """Add the corrections to S, and to rows[out] = S loading[z]."""
    for r in range(system.coupled.size):
        state = system.coupled[r]
        accumulate(augmented, state, corrections, r, 1.0)
        for i in range(system.size):
            augmented[i, state] += corrections[r, i]
        accumulate(rows, out, corrections, r, loading[z, state])
        rows[out, state] += dot(corrections, r, loading, z)


@inline
def backward_corrections(target: Array, system: System, augmented: Array) -> None:
    """target[r] = V_r"""
    for r in range(system.coupled.size):
        state = system.coupled[r]
        multiply(target, r, augmented, state, system.decays, 1)
        for s in range(system.coupled.size):
            accumulate(target, r, system.coupling, s, 0.5 * augmented[state, system.coupled[s]])
