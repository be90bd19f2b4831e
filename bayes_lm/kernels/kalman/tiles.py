"""Products of small matrices, a tile at a time. Each side is a multiple of the SIMD width."""

from typing import Any

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline, sweep
from bayes_lm.kernels.compiler.simd import (
    HEIGHT,
    SIMD_WIDTH,
    load,
    narrow,
    spread,
    store_tile,
    tile,
    transpose_tile,
)


@inline
def product(sums: Any, left: Array, right: Array, row: int, column: int, depth: int) -> Any:
    """`sums`, plus the tile at (row, column) of left[:, :depth] @ right[:depth]."""
    for k in range(depth):
        sums = sums + spread(left, row, k, left.shape[1]) * load(right, k, column, narrow())
    return sums


@inline
def cross(sums: Any, left: Array, right: Array, row: int, column: int, depth: int) -> Any:
    """`sums`, plus the tile at (row, column) of left[:depth].T @ right[:depth]."""
    for k in range(depth):
        sums = sums + spread(left, k, row, 1) * load(right, k, column, narrow())
    return sums


@sweep
def put_product(target: Array, left: Array, right: Array, depth: int) -> None:
    """target = left[:, :depth] @ right[:depth]"""
    for r in range(0, len(target), HEIGHT):
        for c in range(0, target.shape[1], SIMD_WIDTH):
            store_tile(target, r, c, product(tile(), left, right, r, c, depth))


@sweep
def put_cross(target: Array, left: Array, right: Array, depth: int) -> None:
    """target = left[:depth].T @ right[:depth]"""
    for r in range(0, len(target), HEIGHT):
        for c in range(0, target.shape[1], SIMD_WIDTH):
            store_tile(target, r, c, cross(tile(), left, right, r, c, depth))


@sweep
def put_transpose(target: Array, source: Array) -> None:
    for r in range(0, len(source), SIMD_WIDTH):
        for c in range(0, source.shape[1], SIMD_WIDTH):
            transpose_tile(source, r, c, target)


@sweep
def mirror(square: Array) -> None:
    """Copy the tiles below the diagonal to those above it."""
    for r in range(0, len(square), SIMD_WIDTH):
        for c in range(0, r, SIMD_WIDTH):
            transpose_tile(square, r, c, square)
