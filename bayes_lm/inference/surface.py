"""The maximum of a noisy log-likelihood, from quadratics fitted to many estimates of it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.errors import ModelError
from bayes_lm.inference.search import Search, SearchResult, Transforms
from bayes_lm.parallel import threads

_ROUNDS, _CALM_ROUNDS = 30, 4
_FIRST_SPREAD, _WIDEST = 0.3, 1.5  # of the cloud, in the search's coordinates
_LONGEST_STEP, _FLAT, _STEEP = 2.5, 0.25, 16.0  # in units of the cloud
_SETTLED = 0.7  # standard errors


class _Peak(NamedTuple):
    step: Array
    errors: Array  # each column is one standard error
    firm: Array  # those along which it curves
    cloud: Array  # a root of the next cloud's covariance


def maximise(
    estimate: Callable[[Values, np.random.Generator], float],
    transforms: Transforms,
    rng: np.random.Generator,
) -> SearchResult:
    """Each round draws a cloud of points, and moves and reshapes it to the quadratic's peak."""
    search = Search(lambda values: (0.0, None), transforms)
    size, (lower, upper) = len(search.owners), search.bounds.T
    centre, root = search.plainest(), _FIRST_SPREAD * np.eye(size)
    count, calm, peak = 20 + 4 * (size + 1) * (size + 2), 0, None
    points, heights = np.empty((0, size)), np.empty(0)
    with ThreadPoolExecutor(threads.available(4)) as pool:
        for _ in range(_ROUNDS):
            cloud = np.clip(centre + rng.normal(size=(count, size)) @ root.T, lower, upper)
            logliks = np.array([*pool.map(estimate, map(search.values, cloud), rng.spawn(count))])
            finite, kept = np.isfinite(logliks), len(heights) if calm else 0
            points = np.vstack([points[:kept], cloud[finite]])  # clouds about one peak add up
            heights = np.append(heights[:kept], logliks[finite])
            if not finite.any():
                root, calm = 2 * root, 0
            elif finite.mean() < 0.5:
                centre, root, calm = points[heights.argmax()], root / 2, 0
            else:
                peak = _peak(points - centre, heights, root)
                moved = np.clip(centre + peak.step, lower, upper)
                away = np.linalg.solve(peak.errors, moved - centre)[peak.firm]
                calm = calm + 1 if np.abs(away).max(initial=0) < _SETTLED else 0
                centre, root = moved, peak.cloud
            if calm == _CALM_ROUNDS:
                break
    if peak is None:
        raise ModelError("The likelihood is zero at most starting points. Check the priors' scale.")
    on_bound = np.minimum(centre - lower, upper - centre) < 1e-7
    flat, whole = (np.linalg.norm(e, axis=1) for e in (peak.errors[:, ~peak.firm], peak.errors))
    names = search.names(on_bound | (flat > whole / 2)), search.names(on_bound)
    directions = search.in_values(centre, peak.errors.T[peak.firm])
    return SearchResult(search.values(centre), np.nan, directions, *names, [], calm > 1)


def _peak(offsets: Array, heights: Array, root: Array) -> _Peak:
    slope, curvatures, vectors = _quadratic(np.linalg.solve(root, offsets.T).T, heights)
    floored = np.maximum(curvatures, _FLAT)
    step = vectors @ (vectors.T @ slope / floored)
    errors = root @ vectors / np.sqrt(floored)
    shapes, sizes, _ = np.linalg.svd(errors * np.sqrt(np.maximum(floored / _STEEP, 1)))
    step /= max(np.linalg.norm(step) / _LONGEST_STEP, 1)
    return _Peak(root @ step, errors, curvatures > _FLAT, shapes * np.minimum(1.2 * sizes, _WIDEST))


def _quadratic(points: Array, heights: Array) -> tuple[Array, Array, Array]:
    """Fit one. Return its slope at zero, and the eigenvalues and vectors of minus its Hessian.

    Points far below the rest count less: there the surface is no quadratic, and the noise is large.
    """
    size, (i, j) = points.shape[1], np.triu_indices(points.shape[1])
    design = np.column_stack([np.ones(len(points)), points, points[:, i] * points[:, j]])
    drops = np.maximum(np.median(heights) - heights, 0)
    weights = 1 / (1 + drops / max(np.quantile(heights, 0.9) - np.median(heights), 2))
    coefficients = np.linalg.lstsq(design * weights[:, None], (heights - heights.max()) * weights)[
        0
    ]
    upper = np.zeros((size, size))
    upper[i, j] = coefficients[1 + size :]
    curvatures, vectors = np.linalg.eigh(-upper - upper.T)
    return coefficients[1 : 1 + size], curvatures, vectors
