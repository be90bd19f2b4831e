"""Vectors of floats that live in registers, with `+`, `-` and `*`.

LLVM does not vectorise loops over a few dozen states unless their length is a constant, which
would mean one compilation per model. It lowers these vectors to whatever the processor has.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bayes_lm.kernels.jit import Array, jit

LANES = 8


class Lanes(types.Type):
    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Lanes{count}")


def _vector(count: int) -> Any:
    return ir.VectorType(ir.DoubleType(), count)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _vector(kind.count))


def _shuffle(builder: Any, left: Any, right: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(left, right, mask)


def _address(context: Any, builder: Any, kinds: Any, values: Any, count: int) -> Any:
    """A pointer to `array[row, column]`, from the first three of an intrinsic's arguments."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    width = builder.extract_value(array.shape, 1)
    offset = builder.add(builder.mul(values[1], width), values[2])
    return builder.bitcast(builder.gep(array.data, [offset]), _vector(count).as_pointer())


def _zeros_of(count: int) -> Any:
    @intrinsic
    def zeros(typing: Any) -> Any:
        return Lanes(count)(), lambda *_: ir.Constant(_vector(count), [0.0] * count)

    return zeros


narrow, wide = _zeros_of(LANES), _zeros_of(2 * LANES)


@intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """`matrix[row, column:]`, for as many lanes as `like` has. The matrix is C-ordered."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, like.count), align=8)

    return like(matrix, types.intp, types.intp, like), generate


@intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, lanes: Any) -> Any:
    """`matrix[row, column:] = lanes`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature.args, values, lanes.count)
        builder.store(values[3], address, align=8)

    return types.void(matrix, types.intp, types.intp, lanes), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, count = values[0], lanes.count
        while count > 1:
            count //= 2
            halves = (_shuffle(builder, value, value, range(i, i + count)) for i in (0, count))
            value = builder.fadd(*halves)
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float64(lanes), generate


@intrinsic
def transpose_tile(typing: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    """`target[column:, row:] = source[row:, column:].T` for one square of `LANES`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def line(kind: Any, matrix: Any, down: Any, across: Any, i: int) -> Any:
            place = (matrix, builder.add(down, down.type(i)), across)
            return _address(context, builder, (kind,), place, LANES)

        rows = [builder.load(line(source, *values[:3], i), align=8) for i in range(LANES)]
        half = LANES // 2
        low, high = ([i + j for i in range(k, k + half) for j in (0, LANES)] for k in (0, half))
        for _ in range(half.bit_length()):  # repeated perfect shuffles make a transpose
            pairs = list(zip(rows[:half], rows[half:], strict=True))
            rows = [_shuffle(builder, *pair, picks) for pair in pairs for picks in (low, high)]
        for i, value in enumerate(rows):
            builder.store(value, line(target, values[3], values[2], values[1], i), align=8)

    return types.void(source, types.intp, types.intp, target), generate


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            other = values[1]
            if not isinstance(right, Lanes):
                other = builder.insert_element(values[0], other, cgutils.int32_t(0))
                other = _shuffle(builder, other, other, [0] * left.count)
            return getattr(builder, instruction)(values[0], other, flags=["contract"])

        return left(left, right if isinstance(right, Lanes) else types.float64), generate

    @overload(operation, jit_options={"forceinline": True})
    def _(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if isinstance(left, Lanes) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@jit
def padded(size: int) -> int:
    """The least multiple of `LANES` that holds `size`."""
    return -(-size // LANES) * LANES


@jit
def aligned_empty(rows: int, width: int) -> Array:
    """A matrix whose rows start on cache lines."""
    room = np.empty(rows * width + LANES)
    skip = -np.int64(room.ctypes.data // np.uint64(8)) % LANES
    return room[skip : skip + rows * width].reshape(rows, width)


@jit
def aligned_zeros(rows: int, width: int) -> Array:
    matrix = aligned_empty(rows, width)
    matrix[:] = 0.0
    return matrix
