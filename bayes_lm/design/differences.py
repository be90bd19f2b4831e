"""The diffuse initial states of a design, from the polynomial δ(B) that removes them.

They span the solutions of δ(B) x = 0, and any d consecutive values determine one of those. So all
that is asked of their hundreds of columns can be asked of the few that are left open by values
missing from the window, which is the d times from the first observation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from bayes_lm._typing import Array
from bayes_lm.design.basis import echelon

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Differences:
    delta: Array  # (d + 1,) the constant first
    observed: Array  # (n,) True at the observations, which span more than d times

    @property
    def degree(self) -> int:
        return self.delta.size - 1

    @cached_property
    def span(self) -> slice:
        """From the first observation to the last."""
        first, last = np.flatnonzero(self.observed)[[0, -1]]
        return slice(int(first), int(last) + 1)

    @property
    def window(self) -> slice:
        return slice(self.span.start, self.span.start + self.degree)

    @cached_property
    def open_solutions(self) -> Array:
        """(n, e) for each missing value in the window, the solution that has only a 1 there."""
        places = np.flatnonzero(~self.observed[self.window])
        solutions = [self.solution(np.eye(1, self.degree, int(place))[0]) for place in places]
        return np.column_stack([np.empty((self.observed.size, 0)), *solutions])

    @cached_property
    def diffuse_period(self) -> Array | None:
        """(n,) True at the observations that determine the states, or None if they do not."""
        period, columns = np.zeros_like(self.observed), self.open_solutions[self.observed]
        period[self.window] = self.observed[self.window]
        if columns.size and columns.any(axis=0).all():
            starts = (echelon(columns)[0] != 0).argmax(axis=0)
            period[np.flatnonzero(self.observed)[starts]] = True
        return period if period.sum() == self.degree else None

    def solution(self, values: Array) -> Array:
        """The (n,) solution that has these values in the window."""
        before, after = self.window.start, self.observed.size - self.window.stop
        # δ is its own reverse but for the sign, so the same recursion runs backwards in time.
        return np.r_[self._run_on(values[::-1], before)[::-1], values, self._run_on(values, after)]

    def reduced(self, columns: Array) -> Array:
        """Take out of each column the solution that agrees with it in the window."""
        result = columns.copy()
        for column in result.T:
            solution = self.solution(column[self.window])
            column -= solution
            size = np.abs(solution).max(initial=0.0)
            column[np.abs(column) <= _ROUNDING * size] = 0.0  # it must not seem to start there
        return result

    def _run_on(self, values: Array, count: int) -> Array:
        if not (count and self.degree):
            return np.zeros(count)
        carried = -np.convolve(values, self.delta)[self.degree :]  # what they add to later times
        return np.convolve(self._response[:count], carried)[:count]

    @cached_property
    def _response(self) -> Array:
        """The coefficients of 1 / δ(B)."""
        return signal.lfilter([1.0], self.delta, np.eye(1, self.observed.size)[0])
