"""From numba's typed code to LLVM's, in a fraction of the usual instructions.

Compile time follows the number of instructions, and most of numba's count references or copy an
array's description. Here an argument, or a field of one, is borrowed: the caller keeps it alive, so
it needs neither a count nor a variable. An array's entries are addressed directly, and a
loop over a range is a plain one.
"""

from collections import Counter
from typing import Any

from numba import types
from numba.core import cgutils, ir
from numba.core.lowering import Lower
from numba.core.runtime.context import NRTContext

from bayes_lm.kernels.compiler.records import address_of, is_record, load_record

_ARRAY_FIELDS = {"shape": "shape", "size": "nitems"}
_NUMBERS = (types.Integer, types.Float, types.Complex)
_LARGE = 500  # instructions; copied into a caller, such a function would be optimised twice


class _ReferenceCounts(NRTContext):
    """Takes out of an array or a tuple only the pointers that are counted."""

    def get_meminfos(self, builder: Any, kind: Any, value: Any) -> list[Any]:
        models = self._context.data_model_manager
        if isinstance(kind, types.Array):
            return [(kind, models[kind].get(builder, value, "meminfo"))]
        if not isinstance(kind, types.BaseTuple):
            return super().get_meminfos(builder, kind, value)
        meminfos = []
        for i, member in enumerate(kind):
            if models[member].contains_nrt_meminfo():
                meminfos += self.get_meminfos(builder, member, _field(builder, value, i, member))
        return meminfos


def _field(builder: Any, value: Any, index: int, kind: Any) -> Any:
    """A tuple's field, of type `kind`. From a record in memory, only that much is loaded."""
    if address_of(value) is None:
        return builder.extract_value(value, index)
    address = cgutils.gep_inbounds(builder, address_of(value), 0, index)
    return load_record(builder, address) if is_record(kind) else builder.load(address)


class LeanLower(Lower):
    def init(self) -> None:
        super().init()
        self.context.nrt = _ReferenceCounts(self.context, self.context.enable_nrt)
        self.borrowed: dict[str, Any] = {}

    def pre_lower(self) -> None:
        super().pre_lower()
        for value in self.fnargs:
            if address_of(value) is not None:  # so that stores to arrays leave its fields alone
                address_of(value).add_attribute("noalias")
        if self.generator_info is not None:
            return
        blocks = self.blocks.values()
        assignments = [each for block in blocks for each in block.find_insts(ir.Assign)]
        counts = Counter(each.target.name for each in assignments)
        for each in assignments:
            if counts[each.target.name] == 1:
                self._borrow(each.target.name, each.value)

    def post_lower(self) -> None:
        super().post_lower()
        size = sum(len(block.instructions) for block in self.function.blocks)
        if size > _LARGE and "alwaysinline" not in self.function.attributes:
            self.function.attributes.add("noinline")

    def _borrow(self, name: str, source: Any) -> None:
        """If `source` is an argument or a part of one, find it once, at the function's entry."""
        kind = self.typeof(name)
        if isinstance(source, ir.Arg):
            if self.typeof(f"arg.{source.name}") == kind:
                self.borrowed[name] = self.fnargs[source.index]
            return
        whole, index = self._origin(source)
        if whole not in self.borrowed:
            return
        if index is None and self.typeof(whole) == kind:
            self.borrowed[name] = self.borrowed[whole]
        elif index is not None and self.typeof(whole)[index] == kind:
            self.borrowed[name] = _field(self.builder, self.borrowed[whole], index, kind)

    def _origin(self, source: Any) -> tuple[str | None, int | None]:
        """The variable that `source` reads, and the field if it takes only one of a tuple."""
        if isinstance(source, ir.Var):
            return source.name, None
        operation = source.op if isinstance(source, ir.Expr) else None
        if operation not in ("getattr", "static_getitem", "exhaust_iter"):
            return None, None
        name, kind = source.value.name, self.typeof(source.value.name)
        if not isinstance(kind, types.BaseTuple):
            return None, None
        if operation == "exhaust_iter":
            return name, None
        if operation == "getattr" and source.attr in getattr(kind, "fields", ()):
            return name, kind.fields.index(source.attr)
        if operation == "static_getitem" and isinstance(source.index, int):
            return name, source.index % len(kind)
        return None, None

    def lower_inst(self, inst: Any) -> None:
        if isinstance(inst, ir.Assign) and inst.target.name in self.borrowed:
            return
        if isinstance(inst, ir.Del) and inst.value in self.borrowed:
            return
        super().lower_inst(inst)

    def _alloca_var(self, name: str, kind: Any) -> None:
        if name not in self.borrowed:
            super()._alloca_var(name, kind)

    def loadvar(self, name: str) -> Any:
        if name in self.borrowed:
            return self.borrowed[name]
        if is_record(self.typeof(name)) and name not in self._blk_local_varmap:
            return load_record(self.builder, self.getvar(name))
        return super().loadvar(name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if address_of(value) is not None:  # its place may be cleared before this variable is read
            value = self.builder.load(address_of(value))
        super().storevar(value, name, argidx=argidx)

    def lower_expr(self, result: Any, expr: Any) -> Any:
        name, index = self._origin(expr)
        if name and index is not None and self.typeof(name)[index] == result:
            value = _field(self.builder, self.loadvar(name), index, result)
            self.incref(result, value)
            return value
        if expr.op == "getattr" and expr.attr in _ARRAY_FIELDS:
            kind = self.typeof(expr.value.name)
            if isinstance(kind, types.Array):
                return self._array_field(expr.value.name, _ARRAY_FIELDS[expr.attr])
        if expr.op == "iternext" and self._is_range_loop(expr.value.name):
            return self._next_in_range(result, expr.value.name)
        return super().lower_expr(result, expr)

    def _is_range_loop(self, iterator: str) -> bool:
        """Whether a `for` statement has made this iterator from a range, and so alone uses it."""
        sources = self.func_ir._definitions[iterator]
        while len(sources) == 1 and isinstance(sources[0], ir.Var):
            sources = self.func_ir._definitions[sources[0].name]
        if len(sources) != 1 or getattr(sources[0], "op", None) != "getiter":
            return False
        return self.typeof(sources[0].value.name) == types.range_state64_type

    def _next_in_range(self, result: Any, iterator: str) -> Any:
        """Compare the index with the end, as C does. numba finds a count by division."""
        builder, model = self.builder, self.context.data_model_manager[self.typeof(iterator)]
        state = self.loadvar(iterator)
        place, stop, step = (model.get(builder, state, name) for name in ("iter", "stop", "step"))
        index = builder.load(place)
        builder.store(builder.add(index, step, flags=["nsw"]), place)
        rises = builder.icmp_signed(">", step, step.type(0))
        below, above = (builder.icmp_signed(sign, index, stop) for sign in "<>")
        return self.context.make_tuple(
            builder, result, [index, builder.select(rises, below, above)]
        )

    def lower_getitem(self, result: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if not self._is_entry(array, index):
            return super().lower_getitem(result, expr, array, index, signature)
        value = self.builder.load(self._entry(array.name, index.name))
        return self.context.cast(self.builder, value, self.typeof(array.name).dtype, result)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        kind = self.typeof(value.name)
        if not (self._is_entry(array, index) and isinstance(kind, _NUMBERS)):
            return super().lower_setitem(array, index, value, signature)
        dtype = self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), kind, dtype)
        return self.builder.store(number, self._entry(array.name, index.name))

    def _is_entry(self, array: Any, index: Any) -> bool:
        """Whether `array[index]` is one number of a C-ordered array, with no bounds to check."""
        kind, indices = self.typeof(array.name), self.typeof(index.name)
        indices = list(indices) if isinstance(indices, types.BaseTuple) else [indices]
        return (
            isinstance(kind, types.Array)
            and isinstance(kind.dtype, _NUMBERS)
            and (kind.layout, kind.ndim, kind.aligned) == ("C", len(indices), True)
            and all(isinstance(each, types.Integer) for each in indices)
            and kind.ndim > 0
            and not self.context.enable_boundscheck
        )

    def _entry(self, array: str, index: str) -> Any:
        builder, kinds, values = self.builder, self.typeof(index), self.loadvar(index)
        if isinstance(kinds, types.BaseTuple):
            pairs = list(zip(kinds, cgutils.unpack_tuple(builder, values, len(kinds)), strict=True))
        else:
            pairs = [(kinds, values)]
        shape, offset = self._array_field(array, "shape"), None
        for axis, (kind, value) in enumerate(pairs):
            length = builder.extract_value(shape, axis)
            place = self.context.cast(builder, value, kind, types.intp)
            if kind.signed:
                from_end = builder.icmp_signed("<", place, place.type(0))
                place = builder.select(from_end, builder.add(place, length), place)
            offset = place if offset is None else builder.add(builder.mul(offset, length), place)
        return builder.gep(self._array_field(array, "data"), [offset])

    def _array_field(self, array: str, field: str) -> Any:
        model = self.context.data_model_manager[self.typeof(array)]
        return model.get(self.builder, self.loadvar(array), field)
