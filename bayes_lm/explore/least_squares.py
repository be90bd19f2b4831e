"""Nested regressions, all read from `root`: the QR factor R of [regressors | response]."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayes_lm._typing import Array

_CHUNK = 2_000  # rows; they stay in the cache
_EXACT = 1e-24  # a variance this small against the data's is rounding error


def qr_factor(rows: Array) -> Array:
    return qr_factor_in_chunks(lambda part: rows[part].reshape(len(rows[part]), -1), len(rows))


def qr_factor_in_chunks(rows: Callable[[slice], Array], count: int) -> Array:
    """Compute R from a function that gives slices of rows, so that not all are in memory."""
    root: Any = np.zeros((rows(slice(1)).shape[1],) * 2)
    for first in range(0, count, _CHUNK):
        root = np.linalg.qr(np.vstack([root, rows(slice(first, first + _CHUNK))]), mode="r")
    return root


def lagged(values: Array, order: int) -> Array:
    """Return lags 0, 1, …, `order` as a view of shape (times − order, order + 1, …)."""
    return np.moveaxis(sliding_window_view(values, order + 1, axis=0), -1, 1)[:, ::-1]


def lag_factor(values: Array, order: int) -> Array:
    """Compute R for lags 1 to `order` of every series, followed by their current values."""
    return qr_factor(np.roll(qr_factor(lagged(values, order)), -values[0].size, axis=1))


def variances(root: Array, count: int | Array, scale: float) -> Array:
    """Return the residual variance with 0, 1, … regressors. `scale` is the data's variance."""
    sums = np.cumsum(root[..., ::-1, -1] ** 2, axis=-1)[..., ::-1]
    return np.maximum(sums / count, _EXACT * scale)


def coefficients(root: Array, size: int) -> Array:
    return np.linalg.lstsq(root[:size, :size], root[:size, -1])[0]


def aic(count: int | Array, variance: Array, parameters: int | Array) -> Array:
    return count * (np.log(2 * np.pi * variance) + 1) + 2 * parameters


def independent(root: Array) -> int:
    """Count the columns before the first that depends linearly on the earlier ones."""
    dependent = np.abs(root.diagonal()) <= 1e-7 * np.linalg.norm(root, axis=0)
    return int(np.append(dependent, True).argmax())
