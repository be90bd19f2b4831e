"""A digest of any value that is the same in every process, and changes when the value does.

A pickle would not serve: it holds file names and addresses, and only the name of a function that
can be imported, whatever has become of its code.
"""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

import bayes_lm
from bayes_lm.kernels.compiler.jit import Kernel
from bayes_lm.parallel.serialisation import reduced
from bayes_lm.parameters import is_symbolic

_LIBRARIES = [
    Path(folder).resolve() for folder in (sysconfig.get_path("stdlib"), *bayes_lm.__path__)
]


def fingerprint(value: Any) -> str:
    observed: dict[int, tuple[Any, bytes]] = {}  # each value is held, so that its id stays its own

    def digest(part: Any) -> bytes:
        if isinstance(part, np.generic):
            part = part.item()
        if isinstance(part, bytes):
            return hashlib.sha256(part).digest()
        if isinstance(part, str | int | float | complex | None):
            return digest(ascii(part).encode())
        if id(part) not in observed:
            observed[id(part)] = part, b"itself"
            unordered = isinstance(part, set | frozenset)
            inner = sorted(map(digest, part)) if unordered else map(digest, _parts(part))
            observed[id(part)] = part, digest(type(part).__name__.encode() + b"".join(inner))
        return observed[id(part)][1]

    return digest(value).hex()


def _parts(value: Any) -> Any:
    """All that makes it what it is."""
    if isinstance(value, list | tuple):
        return [getattr(value, "_fields", None), *value]
    if isinstance(value, Mapping):
        return value.items()
    if isinstance(value, np.ndarray):
        content = value.tolist() if value.dtype.hasobject else value.tobytes()
        return str(value.dtype), value.shape, content
    if isinstance(value, CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, FunctionType):
        return _function(value)
    if isinstance(value, type):
        return [value.__qualname__] if _is_installed(value.__module__) else _own_class(value)
    if isinstance(value, property | staticmethod | classmethod):
        return [getattr(value, "fget", None) or value.__func__]  # type: ignore[union-attr]
    if isinstance(value, Kernel):
        return [value.function]
    if hasattr(value, "py_func"):  # numba's
        return [value.py_func]
    if is_symbolic(value):
        return _symbol(value)
    try:
        parts = reduced(value)
    except Exception:  # a lock or an open file, which has no value
        return []
    if isinstance(parts, str):  # it goes by its name, as a function under `functools.cache` does
        return parts, getattr(value, "__wrapped__", None)
    return [list(part) if isinstance(part, Iterator) else part for part in parts]


def _function(function: FunctionType) -> list[Any]:
    """One of the user's own comes with all that it reads from their modules."""
    closure = [_content(cell) for cell in function.__closure__ or ()]
    parts = [function.__code__, function.__defaults__, function.__kwdefaults__]
    if _is_installed(function.__globals__.get("__name__")):
        return [*parts, function.__qualname__, closure]
    steps = list(_steps(function.__code__))
    names = [step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")]
    attributes = {step.argval for step in steps if step.opname in ("LOAD_ATTR", "LOAD_METHOD")}
    read = [*closure, *map(function.__globals__.get, names)]
    return [*parts, *(_opened(value, attributes) for value in read)]


def _content(cell: CellType) -> Any:
    with suppress(ValueError):  # it is empty
        return cell.cell_contents


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        yield from _steps(inner) if isinstance(inner, CodeType) else ()


def _opened(value: Any, attributes: set[str]) -> Any:
    """A module of the user's own stands for those of these attributes that it has."""
    if not isinstance(value, ModuleType) or _is_installed(value.__name__):
        return value
    names = sorted(attributes & set(vars(value)))
    return {name: _opened(vars(value)[name], attributes - {name}) for name in names}


def _own_class(kind: type) -> list[Any]:
    members = sorted(vars(kind).items(), key=lambda item: item[0])
    kept = [(name, m) for name, m in members if callable(m) or not name.startswith(("__", "_abc"))]
    return [kind.__name__, kind.__bases__, kept]


def _symbol(variable: Any) -> list[Any]:
    """A PyTensor graph, without its generators and the notes on where it was written."""
    if node := variable.owner:
        inner = getattr(node.op, "inner_outputs", None)
        properties = [getattr(node.op, name) for name in getattr(node.op, "__props__", ())]
        return [type(node.op), str(node.op), inner or str(properties), variable.index, node.inputs]
    value = variable.get_value() if hasattr(variable, "get_value") else None
    value = None if isinstance(value, np.random.Generator) else getattr(variable, "data", value)
    return [str(variable.type), value]


def _is_installed(module: str | None) -> bool:
    if module in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(module or ""), "__file__", None)
    if module == "__main__" or file is None:
        return False
    path = Path(file).resolve()
    packaged = not {"site-packages", "dist-packages"}.isdisjoint(path.parts)
    return packaged or any(map(path.is_relative_to, _LIBRARIES))
