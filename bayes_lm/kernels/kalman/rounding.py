"""How far rounding can move a log-likelihood, so that each filter knows when to hand over.

A filter rounds each entry of P by about ε √(P[i, i] P[j, j]). That is harmless unless the later
variances F are far smaller than P was, as after the initial state or many missing values in a very
smooth series, or unless the gains amplify it, as near a moving average's unit root.

A tracer e measures both. It receives random errors of size √P[i, i], and moves as the error of a
predicted mean does, so that ε e eᵀ moves as an error in P does:

    e ← T (e − row (z·e) / F + √diag(P) ∘ noise),        amplification = Σ (z·e)² / F

The log-likelihood is then wrong by about ε times the amplification, or by that share of its misfit.

The filter in 32 digits is a thousand times slower, so each call says what `effort` is worth making:

    EXACT     hand over to it as soon as rounding could show
    CLOSE     only if rounding could matter to a posterior or a forecast
    QUICK     never, and there give −∞; for a search, which strays far from any likely values
    PRECISE   always

A fast path hands over to the general filter as soon as rounding could show; or, if it is to be
QUICK, only where rounding could matter.
"""

import numpy as np

from bayes_lm.kernels.compiler.jit import inline

EPSILON = float(np.finfo(np.float64).eps)
PROMISED, USELESS = 1e-5, 0.1  # errors of a log-likelihood
EXACT, CLOSE, QUICK, PRECISE = range(4)

# These are a hundred times below what is promised, since the tracer is one random draw.
_TOLERANCE, _TOLERANCE_PER_STEP = 1e-7, 1e-10
_HARMLESS = 1e-3
_EVERY = 16
_GOLDEN = -0x61C8864680B583EB  # the fraction of the golden ratio, in 64 bits


@inline
def is_inexact(amplification: float, steps: int, effort: int) -> bool:
    """Whether rounding passes the tolerance. NaN does not, as more digits would not mend it."""
    tolerance = _TOLERANCE if effort == EXACT else _HARMLESS
    return EPSILON * amplification > tolerance + _TOLERANCE_PER_STEP * steps


@inline
def needs_general_filter(amplification: float, steps: int, effort: int) -> bool:
    """Whether a fast path must hand over to the general filter."""
    return is_inexact(amplification, steps, QUICK if effort == QUICK else EXACT)


@inline
def amplified(error: float, variance: float) -> float:
    """One step's share of the amplification, from the square of z·e."""
    if variance <= 0:
        return np.inf if error > 0 else 0.0
    return error / variance


@inline
def steps_due(step: int) -> int:
    """How many steps' errors the tracer takes at this step, which is cheaper than one at each.

    The steps are irregular, so that no pattern of missing values hides them.
    """
    if step < _EVERY:
        return 1
    return _EVERY if noise(step) > np.sqrt(3.0) * (1 - 2 / _EVERY) else 0


@inline
def noise(number: int) -> float:
    """A fixed sequence that passes for white noise with variance one."""
    return (number + 1) * (number + 1) * _GOLDEN * (np.sqrt(3.0) / 2.0**63)
