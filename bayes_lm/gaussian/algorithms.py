"""Which kernel computes an exact likelihood: the general Kalman filter, or a fast path."""

from dataclasses import dataclass

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.components import Process
from bayes_lm.design import Design
from bayes_lm.kernels.differenced import entry as differenced
from bayes_lm.kernels.kalman import chandrasekhar, entry
from bayes_lm.kernels.likelihood import Kernels

_MISSING_PER_STATE = 2  # each is a column of the differenced path, and past this the filter wins


@dataclass(frozen=True)
class Algorithm:
    """One way to compute a likelihood: its kernels, and the processes that they run over."""

    text: str
    kernels: Kernels
    processes: list[Process]
    weights: Array
    dropped: int = 0  # observations that it does not score


def fastest_exact(design: Design) -> Algorithm:
    """The quickest that is exact for the design's blocks."""
    loglik, text = entry.loglik, "exact Kalman filter, in linear time"
    invariant = all(p.stationary for p in design.processes) and not np.ptp(design.weights, 0).any()
    if design.is_truncated:
        text = "Kalman filter, in linear time"
    elif design.lagged:
        text += "; a time is scored if y and its lags are observed"
    elif invariant and design.observed.all():
        loglik = chandrasekhar.loglik
        text = "exact Kalman filter with Chandrasekhar recursions, in linear time"
    elif _differences_are_a_moving_average(design):
        loglik = differenced.loglik
        text = "exact, from the differences of the series by Schur's recursion, in linear time"
    return Algorithm(text, entry.KERNELS._replace(loglik=loglik), design.processes, design.weights)


def _differences_are_a_moving_average(design: Design) -> bool:
    degree = sum(len(p.differences) - 1 for p in design.processes)
    return bool(
        all(p.moving_average for p in design.processes)
        and degree == sum(state.size for state in design.diffuse)
        and design.observed[:degree].all()
        and (~design.observed).sum() <= _MISSING_PER_STATE * degree
        and (design.weights == 1).all()
    )
