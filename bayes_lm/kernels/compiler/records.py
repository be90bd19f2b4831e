"""The kernels' named tuples are passed by reference.

numba passes a tuple as all of its scalars, which for a system and its tape is hundreds of machine
arguments, each taken out and put back by an instruction that LLVM must then optimise away. Any
other named tuple, such as a user's, is passed as usual.
"""

from typing import Any

from numba import types
from numba.core.datamodel import default_manager, models

from bayes_lm.kernels.compiler.keys import PACKAGE


def is_record(kind: Any) -> bool:
    return isinstance(kind, types.NamedTuple) and kind.instance_class.__module__.startswith(PACKAGE)


def load_record(builder: Any, address: Any) -> Any:
    """Load a record that stays where it is, so that its address can be handed on."""
    value = builder.load(address)
    value.address = address
    return value


def address_of(value: Any) -> Any:
    """Where a value from `load_record` lies; None for any other."""
    return getattr(value, "address", None)


class _RecordModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        address = address_of(value)
        if address is None:
            with builder.goto_entry_block():
                builder.position_at_start(builder.block)
                address = builder.alloca(value.type)
            builder.store(value, address)
        return address

    def from_argument(self, builder: Any, value: Any) -> Any:
        return load_record(builder, value)


def _model(manager: Any, kind: Any) -> Any:
    return (_RecordModel if is_record(kind) else models.TupleModel)(manager, kind)


default_manager.register(types.NamedTuple, _model)
