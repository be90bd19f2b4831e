"""A view into a flat array, in a tenth of the instructions of a slice and a `reshape`."""

from math import prod
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from bayes_lm._typing import Array


def view(array: Array, start: int, shape: tuple[int, ...]) -> Array:
    """The entries of a C-ordered array from its `start`-th, in `shape`. No bounds are checked."""
    return array.reshape(-1)[start : start + prod(shape)].reshape(shape)


@type_callable(view)
def _type(context: Any) -> Any:
    def result(array: Any, start: Any, shape: Any) -> Any:
        return array.copy(ndim=len(shape)) if array.layout == "C" else None

    return result


@lower_builtin(view, types.Array, types.Integer, types.BaseTuple)
def _lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    (source, start_type, shape_type), (array, start, shape) = signature.args, values
    old, new = (context.data_model_manager[kind] for kind in (source, signature.return_type))
    lengths = zip(cgutils.unpack_tuple(builder, shape, len(shape_type)), shape_type, strict=True)
    shape = [context.cast(builder, length, kind, types.intp) for length, kind in lengths]
    itemsize = cgutils.intp_t(context.get_abi_sizeof(context.get_data_type(source.dtype)))
    count = cgutils.intp_t(1)
    strides: list[Any] = []
    for length in reversed(shape):
        strides.insert(0, builder.mul(count, itemsize))
        count = builder.mul(count, length)
    offset = context.cast(builder, start, start_type, types.intp)
    fields = {
        "meminfo": old.get(builder, array, "meminfo"),
        "nitems": count,
        "itemsize": itemsize,
        "data": builder.gep(old.get(builder, array, "data"), [offset]),
        "shape": cgutils.pack_array(builder, shape),
        "strides": cgutils.pack_array(builder, strides),
    }
    result = new.get_value_type()(None)
    for name, value in fields.items():
        result = new.set(builder, result, value, name)
    if context.enable_nrt:
        context.nrt.incref(builder, signature.return_type, result)
    return result
