"""SIMD vectors of floats that live in registers, with `+`, `-` and `*`.

LLVM does not vectorise loops over a few dozen states unless their length is a constant, which
would mean one compilation per model. It lowers these vectors to whatever the processor has.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from bayes_lm._typing import Array
from bayes_lm.kernels.compiler.jit import inline, jit, sweep
from bayes_lm.kernels.compiler.views import view

SIMD_WIDTH = 8
_FEATURES = config.CPU_FEATURES or binding.get_host_cpu_features().flatten()
HEIGHT = 8 if "+avx512f" in _FEATURES else 4  # the rows of a tile: as many as fit in the registers
QUAD = 4  # the rows of a tile of a few vectors
_VECTOR = ir.VectorType(ir.DoubleType(), SIMD_WIDTH)


class Vectors(types.Type):
    """`count` vectors of `SIMD_WIDTH` floats, side by side."""

    def __init__(self, count: int) -> None:
        self.count = count
        super().__init__(name=f"Vectors{count}")


@register_model(Vectors)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vectors) -> None:
        super().__init__(manager, kind, ir.ArrayType(_VECTOR, kind.count))


def _shuffle(builder: Any, left: Any, right: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(left, right, mask)


def _address(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    """A pointer to the vector at `matrix[row, column]`."""
    builder.function.attributes.add("optsize")  # as `keep_rolled` does
    model = context.data_model_manager[kind]
    data, shape = model.get(builder, matrix, "data"), model.get(builder, matrix, "shape")
    offset = builder.add(builder.mul(row, builder.extract_value(shape, 1)), column)
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, cgutils.int32_t(0))
    return _shuffle(builder, first, first, [0] * SIMD_WIDTH)


def _zeros_of(count: int) -> Any:
    @intrinsic
    def zeros(typing: Any) -> Any:
        return Vectors(count)(), lambda *_: ir.Constant(ir.ArrayType(_VECTOR, count), None)

    return zeros


narrow, _double, _triple, quad, tile = (_zeros_of(count) for count in (1, 2, 3, QUAD, HEIGHT))


def _attribute(name: str) -> Any:
    @intrinsic
    def mark(typing: Any) -> Any:
        return types.void(), lambda context, builder, *_: builder.function.attributes.add(name)

    return mark


# These loops run a few times each: unrolled, they are slower both to compile and to run.
keep_rolled = _attribute("optsize")
keep_apart = _attribute("noinline")


def in_strips(strip: Callable[..., None]) -> Callable[..., None]:
    """Turn `strip(column, zeros, matrix, …)` into `f(matrix, …)`, which covers all the columns.

    A strip is as wide as `zeros`: wide enough that a running sum never waits for itself. The result
    stays a function of its own, for in a large caller its pointers would not stay in registers.
    """
    part = inline(strip)

    @sweep
    def whole(matrix: Array, *rest: Any) -> None:
        keep_rolled()
        keep_apart()
        width = matrix.shape[1]
        if width == SIMD_WIDTH:
            part(0, narrow(), matrix, *rest)
            return
        doubles = 2 * SIMD_WIDTH * (-(width // SIMD_WIDTH) % 3)
        for column in range(0, doubles, 2 * SIMD_WIDTH):
            part(column, _double(), matrix, *rest)
        for column in range(doubles, width, 3 * SIMD_WIDTH):
            part(column, _triple(), matrix, *rest)

    return whole


@intrinsic
def load(typing: Any, matrix: Any, row: Any, column: Any, like: Any) -> Any:
    """Load as many vectors as `like` has from `matrix[row, column:]`, which is C-ordered."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, matrix, *values[:3])
        places = (cgutils.gep(builder, start, i) for i in range(like.count))
        return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

    return like(matrix, types.intp, types.intp, like), generate


@intrinsic
def store(typing: Any, matrix: Any, row: Any, column: Any, vectors: Any) -> Any:
    """Store the vectors side by side at `matrix[row, column:]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = _address(context, builder, matrix, *values[:3])
        for i, vector in enumerate(cgutils.unpack_tuple(builder, values[3])):
            builder.store(vector, cgutils.gep(builder, start, i), align=8)

    return types.void(matrix, types.intp, types.intp, vectors), generate


def _rows(context: Any, builder: Any, kind: Any, values: Any, count: int) -> list[Any]:
    """Pointers to `count` vectors, one below another, from `values` = (matrix, row, column)."""
    matrix, row, column = values
    rows = (builder.add(row, row.type(i)) for i in range(count))
    return [_address(context, builder, kind, matrix, index, column) for index in rows]


def _loader(count: int) -> Any:
    @intrinsic
    def load_rows(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
        """Load a tile, which is `count` rows of one vector each, from `matrix[row:, column:]`."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            places = _rows(context, builder, matrix, values, count)
            return cgutils.pack_array(builder, [builder.load(place, align=8) for place in places])

        return Vectors(count)(matrix, types.intp, types.intp), generate

    return load_rows


def _spreader(count: int) -> Any:
    @intrinsic
    def spread_rows(typing: Any, matrix: Any, row: Any, column: Any, stride: Any) -> Any:
        """A tile whose rows each repeat one entry: `matrix[row, column]`, then each `stride`-th."""

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            start = _address(context, builder, matrix, *values[:3])
            start, step = builder.bitcast(start, _VECTOR.element.as_pointer()), values[3]
            places = (builder.gep(start, [builder.mul(step, step.type(i))]) for i in range(count))
            return cgutils.pack_array(builder, [_splat(builder, builder.load(p)) for p in places])

        return Vectors(count)(matrix, types.intp, types.intp, types.intp), generate

    return spread_rows


load_tile, load_quad = _loader(HEIGHT), _loader(QUAD)
spread, spread_quad = _spreader(HEIGHT), _spreader(QUAD)


@intrinsic
def store_tile(typing: Any, matrix: Any, row: Any, column: Any, vectors: Any) -> Any:
    """Store a tile at `matrix[row:, column:]`, one vector to a row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _rows(context, builder, matrix, values[:3], vectors.count)
        for place, vector in zip(places, cgutils.unpack_tuple(builder, values[3]), strict=True):
            builder.store(vector, place, align=8)

    return types.void(matrix, types.intp, types.intp, vectors), generate


@intrinsic
def store_column(typing: Any, matrix: Any, row: Any, column: Any, vectors: Any) -> Any:
    """Store the first entry of each of a tile's rows in `matrix[row:, column]`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places = _rows(context, builder, matrix, values[:3], vectors.count)
        for place, vector in zip(places, cgutils.unpack_tuple(builder, values[3]), strict=True):
            entry = builder.extract_element(vector, cgutils.int32_t(0))
            builder.store(entry, builder.bitcast(place, entry.type.as_pointer()))

    return types.void(matrix, types.intp, types.intp, vectors), generate


@intrinsic
def top_row(typing: Any, vectors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return cgutils.pack_array(builder, [builder.extract_value(values[0], 0)])

    return Vectors(1)(vectors), generate


@intrinsic
def sum_of_rows(typing: Any, vectors: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = cgutils.unpack_tuple(builder, values[0])
        return cgutils.pack_array(builder, [reduce(builder.fadd, rows)])

    return Vectors(1)(vectors), generate


@intrinsic
def row_totals(typing: Any, vectors: Any) -> Any:
    """A tile whose rows each repeat the total of that row of `vectors`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows, distance = cgutils.unpack_tuple(builder, values[0]), SIMD_WIDTH
        while distance > 1:
            distance //= 2
            partners = [i ^ distance for i in range(SIMD_WIDTH)]
            rows = [builder.fadd(row, _shuffle(builder, row, row, partners)) for row in rows]
        return cgutils.pack_array(builder, rows)

    return vectors(vectors), generate


@intrinsic
def _prefetch(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = builder.bitcast(_address(context, builder, matrix, *values), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [place.type, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(hint, [place, *map(cgutils.int32_t, (0, 3, 1))])  # read, keep near, data

    return types.void(matrix, types.intp, types.intp), generate


@inline
def prefetch(matrix: Array, row: int) -> None:
    """Ask for a row early: processors do not foresee a tape that is read backwards."""
    for column in range(0, matrix.shape[1], SIMD_WIDTH):
        _prefetch(matrix, max(row, 0), column)


@intrinsic
def total(typing: Any, vectors: Any) -> Any:
    """Sum all the entries of the vectors."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, count = reduce(builder.fadd, cgutils.unpack_tuple(builder, values[0])), SIMD_WIDTH
        while count > 1:
            count //= 2
            halves = (_shuffle(builder, value, value, range(i, i + count)) for i in (0, count))
            value = builder.fadd(*halves)
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float64(vectors), generate


@intrinsic
def transpose_tile(typing: Any, source: Any, row: Any, column: Any, target: Any) -> Any:
    """`target[column:, row:] = source[row:, column:].T` for one square of `SIMD_WIDTH`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def line(kind: Any, matrix: Any, down: Any, across: Any, i: int) -> Any:
            return _address(context, builder, kind, matrix, builder.add(down, down.type(i)), across)

        old, top, left, new = values
        rows = [builder.load(line(source, old, top, left, i), align=8) for i in range(SIMD_WIDTH)]
        half = SIMD_WIDTH // 2
        low, high = (
            [i + j for i in range(k, k + half) for j in (0, SIMD_WIDTH)] for k in (0, half)
        )
        for _ in range(half.bit_length()):  # repeated perfect shuffles make a transpose
            pairs = list(zip(rows[:half], rows[half:], strict=True))
            rows = [_shuffle(builder, *pair, picks) for pair in pairs for picks in (low, high)]
        for i, value in enumerate(rows):
            builder.store(value, line(target, new, left, top, i), align=8)

    return types.void(source, types.intp, types.intp, target), generate


def _define(operation: Any, instruction: str) -> None:
    """Define `operation` between vectors and either as many vectors, one vector, or a float."""

    @type_callable(operation)
    def _(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vectors) else None

    @lower_builtin(operation, Vectors, Vectors)
    @lower_builtin(operation, Vectors, types.float64)
    def _(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lefts = cgutils.unpack_tuple(builder, values[0])
        if isinstance(signature.args[1], Vectors):
            rights = cgutils.unpack_tuple(builder, values[1])
        else:
            rights = [_splat(builder, values[1])]
        rights *= len(lefts) // len(rights)
        apply, pairs = getattr(builder, instruction), zip(lefts, rights, strict=True)
        return cgutils.pack_array(builder, [apply(*pair, flags=["contract"]) for pair in pairs])


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@jit
def padded(size: int) -> int:
    """The least multiple of `SIMD_WIDTH` that holds `size`."""
    return -(-size // SIMD_WIDTH) * SIMD_WIDTH


@jit
def aligned_empty(rows: int, width: int) -> Array:
    """Allocate a matrix whose rows start on cache lines."""
    room = np.empty(rows * width + SIMD_WIDTH)
    skip = -int(np.int64(room.ctypes.data // np.uint64(8))) % SIMD_WIDTH
    return view(room, skip, (rows, width))


@jit
def aligned_zeros(rows: int, width: int) -> Array:
    matrix = aligned_empty(rows, width)
    entries = view(matrix, 0, (matrix.size,))
    for i in range(entries.size):
        entries[i] = 0.0
    return matrix
