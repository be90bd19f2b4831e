"""The mode of a regression on independent observations, by Newton's method with step halving."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_lm._typing import Array

_MOST_STEPS, _MOST_HALVINGS = 100, 60
_DIFFERENCE, _LEAST_CURVATURE = 1e-3, 1e-10  # in units of the errors' scale


def mode_and_root(
    terms: Callable[[Array], Array],
    columns: Array,
    priors: Array,
    starts: Sequence[Array],
    scale: float,
    smooth: bool,
) -> tuple[Array, Array]:
    """The highest mode found from the `starts`, and a root of the inverse curvature there.

    `terms` gives each row's log density from the signal, `columns @ coefficients`. `priors` are
    (2, k) normal means and standard deviations, and `scale` is the size of the errors. Where the
    density is not `smooth`, it stays at the best start, with the curvature of normal errors.
    """
    means, sds = priors

    def height(point: Array) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            total = terms(columns @ point).sum() - (((point - means) / sds) ** 2).sum() / 2
        return float(total) if np.isfinite(total) else -np.inf

    def root_of(curvatures: Array) -> Array:
        rows = np.vstack([columns * np.sqrt(curvatures)[:, None], np.diag(1 / sds)])
        return np.linalg.inv(np.linalg.qr(rows, mode="r"))

    def climb(point: Array) -> tuple[Array, Array]:
        root, step = root_of(np.full(len(columns), scale**-2)), _DIFFERENCE * scale
        for _ in range(_MOST_STEPS if smooth and point.size else 0):
            down, here, up = (terms(columns @ point + side * step) for side in (-1, 0, 1))
            with np.errstate(over="ignore", invalid="ignore"):
                slopes, curvatures = (up - down) / (2 * step), (2 * here - up - down) / step**2
            if not np.isfinite(curvatures).all():
                break
            root = root_of(np.maximum(curvatures, _LEAST_CURVATURE / scale**2))
            move = root @ root.T @ (slopes @ columns - (point - means) / sds**2)
            old, trials = height(point), (point + move / 2**k for k in range(_MOST_HALVINGS))
            point = next((trial for trial in trials if height(trial) >= old), point)
            if height(point) < old + 1e-10:
                break
        return point, root

    distinct = np.unique(starts, axis=0)
    return max(map(climb, distinct), key=lambda mode: height(mode[0]))
