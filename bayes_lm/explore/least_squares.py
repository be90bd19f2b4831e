"""Nested regressions from one triangle: the QR factor R of [regressors | response]."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_lm._typing import Array

_CHUNK = 2_000  # rows; they stay in the cache
_EXACT = 1e-24  # a variance this small against the data's is rounding


def triangle(rows: Array) -> Array:
    return triangle_of(lambda part: rows[part].reshape(len(rows[part]), -1), len(rows))


def triangle_of(rows: Callable[[slice], Array], count: int) -> Array:
    """From a function that gives some of the rows, so that they are never all in memory."""
    root: Any = np.zeros((rows(slice(1)).shape[1],) * 2)
    for first in range(0, count, _CHUNK):
        root = np.linalg.qr(np.vstack([root, rows(slice(first, first + _CHUNK))]), mode="r")
    return root


def lagged(values: Array, order: int) -> Array:
    """A view of (times − order, order + 1, …): the values at lags 0, 1, …, `order`."""
    return np.moveaxis(sliding_window_view(values, order + 1, axis=0), -1, 1)[:, ::-1]


def response_last(root: Array, width: int = 1) -> Array:
    """The triangle with its first `width` columns moved to the end."""
    return triangle(np.roll(root, -width, axis=1))


def variances(root: Array, count: Any, scale: float) -> Array:
    """Of the errors of the first 0, 1, … regressors, for data whose variance is `scale`."""
    sums = np.cumsum(root[..., ::-1, -1] ** 2, axis=-1)[..., ::-1]
    return np.maximum(sums / count, _EXACT * scale)


def coefficients(root: Array, size: int) -> Array:
    return np.linalg.lstsq(root[:size, :size], root[:size, -1])[0]


def aic(count: Any, variance: Any, parameters: Any) -> Array:
    return count * (np.log(2 * np.pi * variance) + 1) + 2 * parameters


def independent(root: Array) -> int:
    """How many columns come before the first that depends on the earlier ones."""
    lost = np.abs(root.diagonal()) <= 1e-7 * np.linalg.norm(root, axis=0)
    return int(np.append(lost, True).argmax())
