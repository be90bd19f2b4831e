"""Regressors in a well-conditioned basis, as `kernels.coefficients` takes them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_lm.kernels.jit import Array


@dataclass(frozen=True)
class Basis:
    columns: Array  # (n, k) = design @ to_user
    prior: Array  # (k, k + 1)
    to_user: Array  # (k, k) from coefficients on `columns` to those on the design


def orthonormal_basis(design: Array, seen: Array, means: Array, sds: Array, scale: float) -> Basis:
    """For coefficients with independent normal priors. An infinite sd is a flat prior.

    The observed rows over `scale`, stacked on the prior's, come out orthonormal. The flat columns
    come first, in echelon form.
    """
    k = design.shape[1]
    if k == 0:
        return Basis(np.empty((len(design), 0)), np.empty((0, 1)), np.empty((0, 0)))
    flat, proper = np.flatnonzero(np.isinf(sds)), np.flatnonzero(np.isfinite(sds))
    staggered, mixing = echelon(design[np.ix_(seen, flat)])
    # Backwards, so that a flat column is mixed only with those that start later.
    to_user = np.zeros((k, k))
    to_user[flat, : flat.size] = mixing[:, ::-1]
    to_user[proper, flat.size :] = np.eye(proper.size)
    rows = np.hstack([staggered[:, ::-1], design[np.ix_(seen, proper)]])
    root = np.linalg.qr(np.vstack([rows / scale, to_user[proper] / sds[proper, None]]), mode="r")
    order = np.r_[np.arange(flat.size)[::-1], flat.size : k]
    inverse = linalg.solve_triangular(root, np.eye(k))[:, order]
    to_user = to_user @ inverse

    columns = design @ to_user
    columns[seen] = rows @ inverse  # keeps the echelon's zeros exact
    prior = np.zeros((k, k + 1))
    prior[flat.size :] = np.column_stack([to_user[proper], means[proper]]) / sds[proper, None]
    return Basis(columns, prior, to_user)


def echelon(columns: Array) -> tuple[Array, Array]:
    """`columns @ mixing`, in which each column starts later than the one before, and `mixing`."""
    mixing = np.diag(1 / np.linalg.norm(columns, axis=0))
    columns = columns * mixing.diagonal()
    for j in range(len(mixing) - 1):
        row = columns[:, j:].any(axis=1).argmax()
        pivot = j + np.abs(columns[row, j:]).argmax()
        for matrix in (columns, mixing):
            matrix[:, [j, pivot]] = matrix[:, [pivot, j]]
        factors = columns[row, j + 1 :] / columns[row, j]
        taken, later = np.outer(columns[:, j], factors), columns[:, j + 1 :]
        later -= taken
        later[np.abs(later) <= 1e-13 * np.abs(taken)] = 0.0  # what is left there is rounding
        mixing[:, j + 1 :] -= np.outer(mixing[:, j], factors)
    return columns, mixing
