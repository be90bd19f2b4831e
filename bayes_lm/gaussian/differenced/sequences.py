"""Sequences over a range of times or lags, which are zero outside it."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.differenced import toeplitz


class Sequence(NamedTuple):
    values: Array
    first: int = 0  # the time or lag of values[0]

    @property
    def end(self) -> int:
        return self.first + self.values.size

    def reversed(self) -> "Sequence":
        return Sequence(self.values[::-1].copy(), 1 - self.end)

    def applied_to(self, other: "Sequence") -> "Sequence":
        """The convolution Σ self[j] other[t − j]."""
        return Sequence(toeplitz.convolve(self.values, other.values), self.first + other.first)

    def between(self, first: int, end: int) -> Array:
        """The values at first, …, end − 1."""
        result, low, high = np.zeros(end - first), max(first, self.first), min(end, self.end)
        if low < high:
            result[low - first : high - first] = self.values[low - self.first : high - self.first]
        return result


def two_sided(autocovariances: Array) -> Sequence:
    values = np.concatenate([autocovariances[:0:-1], autocovariances])
    return Sequence(values, 1 - autocovariances.size)


def added(parts: Iterable[Sequence]) -> Sequence:
    parts = list(parts)
    first, end = min(part.first for part in parts), max(part.end for part in parts)
    return Sequence(np.sum([part.between(first, end) for part in parts], axis=0), first)
