"""The initial state of a process with unit roots, as regressors.

A process δ(B) x = w is one that starts from zero, plus a solution of δ(B) x = 0. The coefficients
of that solution are flat for an exact diffuse initialisation, or else normal.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import linalg, signal

from bayes_lm._typing import Array
from bayes_lm.errors import DataError, ModelError
from bayes_lm.parameters import Constraint, Parameter, Prior

MAX_STATES = 1_000
MAX_ENTRIES = 50_000_000  # rows × initial states

DIFFERENCE = np.array([1, -1])


def parameter(prefix: str, start: Any, count: int) -> Parameter:
    """`start` is None for a diffuse state, or (mean, sd), each one number or a list of `count`."""
    name, shape = f"{prefix}_start", (count,) if count > 1 else ()
    if start is None:
        return Parameter(name, Prior.trusted("Flat"), Constraint(), shape, hidden=True)
    try:
        mean, sd = (np.array(part, float) for part in start)
        np.broadcast_to(mean + sd, count)
    except (TypeError, ValueError):
        mean = sd = np.array(np.nan)
    if not (np.isfinite(mean + sd).all() and ((sd > 0).all() or not sd.any())):
        lists = f" Either may be a list of {count}, with every sd above zero." if count > 1 else ""
        raise ModelError(
            f"`start` must be two numbers, (mean, sd), with sd ≥ 0, not {start!r}.{lists}"
        )
    given = Prior.trusted("Normal", mu=mean, sigma=sd) if sd.any() else np.broadcast_to(mean, count)
    return Parameter(name, given, Constraint(), shape, hidden=True)


def product(factors: Sequence[Array]) -> Array:
    """Multiply polynomials in B, each with the constant first."""
    return reduce(np.convolve, factors, np.ones(1, np.int64))


def columns(factors: Sequence[Array], rows: int, proper: bool) -> Array:
    """(rows, degree) solutions of δ(B) x = 0 at t = 1, 2, …, where δ is the product of `factors`.

    For a `proper` start each is the one with a single 1 among x[0], x[−1], …. Those are nearly
    collinear, so otherwise they are the responses to the first factor, to the first two, and so on.
    """
    whole = product(factors)
    if rows * (whole.size - 1) > MAX_ENTRIES:
        raise DataError(
            f"A term with {whole.size - 1} initial states takes at most "
            f"{MAX_ENTRIES // (whole.size - 1):,} rows, not {rows:,}. For a long period use "
            "Fourier, or aggregate to a longer step."
        )
    response, parts = np.eye(1, rows)[0], []
    for factor in [whole] if proper else factors:
        response = _divided(response, factor)
        parts.append(_lags(response, factor.size - 1))
    if proper:
        return parts[0].copy() @ linalg.hankel(-whole[1:])
    return parts[0] if len(parts) == 1 else np.hstack(parts)


def _divided(series: Array, factor: Array) -> Array:
    """Apply 1 / factor(B). For a sum over s steps that is (1 − B) / (1 − Bˢ), at far less cost."""
    if not (factor == 1).all():
        return signal.lfilter([1.0], factor, series)
    changes = np.diff(series, prepend=0.0, append=np.zeros(-series.size % factor.size))
    return changes.reshape(-1, factor.size).cumsum(axis=0).ravel()[: series.size]


def _lags(series: Array, count: int) -> Array:
    """(times, count) the series at lags 0, 1, …, as a view that takes no memory."""
    padded = np.append(np.zeros(count), series)
    return np.lib.stride_tricks.sliding_window_view(padded, count)[1:, ::-1]


def check_states(term: str, count: int) -> None:
    if count > MAX_STATES:
        raise ModelError(
            f"This {term} has {count:,} states, and the limit is {MAX_STATES:,}. For a long "
            "period use Fourier(period, harmonics)."
        )
