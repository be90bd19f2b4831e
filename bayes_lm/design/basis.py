"""Regressors in a well-conditioned basis, as `kernels.coefficients` takes them."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayes_lm._typing import Array

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Basis:
    columns: Array  # (n, k) = design @ to_user
    prior: Array  # (k, k + 1)
    to_user: Array  # (k, k) from coefficients on `columns` to those on the design


def orthonormal_basis(
    design: Array, observed: Array, means: Array, sds: Array, scale: float
) -> Basis:
    """For coefficients with independent normal priors. An infinite sd is a flat prior.

    The observed rows over `scale`, stacked on the prior's, come out orthonormal. The flat columns
    come first, in echelon form.
    """
    k = design.shape[1]
    if k == 0:
        return Basis(np.empty((len(design), 0)), np.empty((0, 1)), np.empty((0, 0)))
    flat, proper = np.flatnonzero(np.isinf(sds)), np.flatnonzero(np.isfinite(sds))
    staggered, mixing = echelon(design[np.ix_(observed, flat)])
    # Backwards, so that a flat column is mixed only with those that start later.
    to_user = np.zeros((k, k))
    to_user[flat, : flat.size] = mixing[:, ::-1]
    to_user[proper, flat.size :] = np.eye(proper.size)
    rows = np.hstack([staggered[:, ::-1], design[np.ix_(observed, proper)]])
    root = np.linalg.qr(np.vstack([rows / scale, to_user[proper] / sds[proper, None]]), mode="r")
    order = np.r_[np.arange(flat.size)[::-1], flat.size : k]
    inverse = linalg.solve_triangular(root, np.eye(k))[:, order]
    to_user = to_user @ inverse

    columns = design @ to_user
    columns[observed] = rows @ inverse  # keeps the echelon's zeros exact
    prior = np.zeros((k, k + 1))
    prior[flat.size :] = np.column_stack([to_user[proper], means[proper]]) / sds[proper, None]
    return Basis(columns, prior, to_user)


def echelon(columns: Array) -> tuple[Array, Array]:
    """`columns @ mixing`, in which each column starts later than the one before, and `mixing`."""
    mixing = np.diag(1 / np.linalg.norm(columns, axis=0))
    sizes, firsts, row = mixing.copy(), np.zeros(len(mixing), int), -1
    for j in range(len(mixing)):
        row, entries = _first_new_row(columns, row + 1, mixing[:, j:], sizes[:, j:])
        if not entries.any():
            break
        firsts[j], pivot = row, int(np.abs(entries).argmax())
        for matrix in (entries[None], mixing[:, j:], sizes[:, j:]):
            matrix[:, [0, pivot]] = matrix[:, [pivot, 0]]
        factors = entries[1:] / entries[0]
        mixing[:, j + 1 :] -= np.outer(mixing[:, j], factors)
        np.maximum(sizes[:, j + 1 :], np.outer(sizes[:, j], np.abs(factors)), out=sizes[:, j + 1 :])
    staggered = columns @ mixing
    for j, first in enumerate(firsts):
        staggered[:first, j] = 0.0
    return staggered, mixing


def _first_new_row(columns: Array, row: int, mixing: Array, sizes: Array) -> tuple[int, Array]:
    """The first from `row` on that is more than rounding once mixed, and its entries then.

    `sizes` are the largest numbers that went into each entry of `mixing`.
    """
    count = 1
    while row < len(columns):
        part = columns[row : row + count]
        entries = part @ mixing
        entries[np.abs(entries) <= _ROUNDING * (np.abs(part) @ sizes)] = 0.0
        for offset in np.flatnonzero(entries.any(axis=1)):
            return row + int(offset), entries[offset]
        row, count = row + count, 2 * count
    return row, np.zeros(1)
