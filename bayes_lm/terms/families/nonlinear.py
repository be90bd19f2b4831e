"""The user's functions for one particle, compiled into a step of all the particles."""

import inspect
import keyword
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError, UnsupportedBytecodeError
from numba.np.unsafe.ndarray import to_fixed_tuple

from bayes_lm._typing import Array
from bayes_lm.components import Component
from bayes_lm.components.component import MOST_PLOTTED
from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.kernels.compiler.jit import given
from bayes_lm.kernels.particles.loop import GENERATOR
from bayes_lm.kernels.particles.user import SIGNATURE
from bayes_lm.parameters import Constraint, Parameter, is_prior
from bayes_lm.terms.families.family import Family, nugget

MAX_STATES = 1_000

ARGUMENTS = {
    "initial": "p, rng",
    "step": "t, x, p, rng",
    "log_density": "t, y, x, p",
    "draw": "t, x, p, rng",
}
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp"}, "nogil": True}
_NUMBERS = (types.Float, types.Integer, types.Boolean)


class UserFunctions(Family):
    """All of a `Nonlinear` model. Its functions take the place of both the terms and the family."""

    default_name = "nonlinear"
    discrete = True  # for all that the library knows, y may tie with a draw of it
    takes_transform = True

    def __init__(
        self, functions: Mapping[str, Any], params: Mapping[str, Any], states: Sequence[str] | None
    ) -> None:
        self.functions, self.params, self.states = functions, params, states
        for role, function in functions.items():
            _check_function(role, function)
        self._trials = dict(_parameter(name, value) for name, value in params.items())
        super().__init__(None)

    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(self._trials)

    def components(self, table: Table) -> list[Component]:
        sizes = {p.name: (0.0, np.abs(trial)) for p, trial in self._trials.items()}
        return [nugget(self.parameters(), 1.0, sizes=sizes)]

    def equations(self, series: str, signal: str) -> list[str]:
        return [f"{series} ~ log_density, given a state that moves by step"]

    def plotted_paths(self, terms: list[str]) -> tuple[str | None, list[str]]:
        return "y" if "draw" in self.functions else None, self.state_names[:MOST_PLOTTED]

    @property
    def own_paths(self) -> list[str]:
        return ["state", *self.state_names]

    @property
    def state_names(self) -> list[str]:
        size = self.compiled.size
        names = list(self.states or (f"state_{i}" for i in range(size)))
        if len(names) != size:
            raise ModelError(f"`states` has {len(names)} name(s), and the state {size}.")
        return names

    @cached_property
    def compiled(self) -> "Compiled":
        return Compiled(self.functions, {p.name: float(v) for p, v in self._trials.items()})


class Compiled:
    """`start` fills the states for time 0, and `advance` is what `kernels.particles.user` calls.

    Without parameters of its own, each takes them from the rows below a particle's state. The
    outputs, if there is room, are the state, and then a draw of y.
    """

    def __init__(self, functions: Mapping[str, Any], trials: Mapping[str, float]) -> None:
        named: Any = namedtuple("Parameters", trials)  # type: ignore[misc]
        trial, count = named(*trials.values()), len(trials)
        p, t = numba.typeof(trial), types.int64
        initial, kind = _compile("initial", functions["initial"], (p, GENERATOR))
        self.scalar = isinstance(kind, _NUMBERS)
        self.size = size = _size(kind, initial(trial, np.random.default_rng(0)))
        x, take, put = _layout(kind, size)
        step, moved = _compile("step", functions["step"], (t, x, p, GENERATOR))
        if isinstance(moved, _NUMBERS) != self.scalar or not _is_state(moved):
            raise ModelError(f"`step` must return a state like that of `initial`, not {moved}.")
        density = _number("log_density", functions["log_density"], (t, types.float64, x, p))
        self.draws = "draw" in functions
        draw = _number("draw", functions.get("draw", _no_draw), (t, x, p, GENERATOR))
        gather = _inlined(
            (lambda v: named(*to_fixed_tuple(v, count))) if count else lambda v: named()
        )

        @_inlined
        def sweep(
            t: int, y: float, p: Any, part: Any, states: Array, log: Array, out: Array, rng: Any
        ) -> None:
            for i in part:
                put(states, i, step(t + 1, take(states, i), p, rng))
            if not np.isnan(y):
                for i in part:
                    log[i] += density(t + 1, y, take(states, i), p)
            if len(out) > size:
                for i in part:
                    out[size, i] = draw(t + 1, take(states, i), p, rng)

        def advance(
            t: int, y: float, shared: Array, states: Array, log: Array, out: Array, rng: Any
        ) -> None:
            if len(states) == size:
                sweep(t, y, gather(shared), range(np.uint64(log.size)), states, log, out, rng)
            for i in range(np.uint64(log.size if len(states) > size else 0)):
                one = range(i, i + np.uint64(1))
                sweep(t, y, gather(states[size:, i]), one, states, log, out, rng)
            for r in range(min(size, len(out))):
                for j in range(log.size):
                    out[r, j] = states[r, j]

        def start(shared: Array, states: Array, rng: Any) -> None:
            for i in range(states.shape[1]):
                carried = gather(shared) if len(states) == size else gather(states[size:, i])
                put(states, np.uint64(i), initial(carried, rng))

        self.advance = numba.njit(SIGNATURE, **_OPTIONS)(advance)
        self.start = numba.njit([(given(1), types.float64[:, ::1], GENERATOR)], **_OPTIONS)(start)


def _inlined(function: Callable[..., Any], **options: Any) -> Any:
    return numba.njit(function, forceinline=True, **_OPTIONS, **options)


def _no_draw(t: int, x: Any, p: Any, rng: Any) -> float:
    return np.nan


def _parameter(name: Any, value: Any) -> tuple[Parameter, Array]:
    if (
        not (isinstance(name, str) and name.isidentifier())
        or name[0] == "_"
        or keyword.iskeyword(name)
    ):
        raise ModelError(f"The keys of `params` become the fields of p, which {name!r} cannot be.")
    if is_prior(value) or value is None:
        from bayes_lm.parameters.user_defined import own_parameter

        parameter, trial = own_parameter(name, value)
    else:
        parameter = Parameter(name, value, Constraint(), np.shape(value))
        trial = parameter.given
    if parameter.shape:
        raise ModelError(f"{name} must be one number. Give each entry a name of its own.")
    return parameter, trial


def _check_function(role: str, function: Any) -> None:
    plain, names = getattr(function, "py_func", function), ARGUMENTS[role]
    if not inspect.isfunction(plain) or plain.__code__.co_argcount != names.count(",") + 1:
        raise ModelError(f"`{role}` must be a plain function {role}({names}), not {function!r}.")


def _compile(role: str, function: Any, arguments: tuple[Any, ...]) -> tuple[Any, Any]:
    """Return the compiled function, and the type of its result."""
    compiled = _inlined(getattr(function, "py_func", function), boundscheck=True)
    try:
        compiled.compile(arguments)
    except (NumbaError, UnsupportedBytecodeError) as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        cause = next((line for line in lines if not line.startswith("Failed in")), "")
        if cause.endswith(":"):
            cause += f" {lines[lines.index(cause) + 1]}"
        place = next((line for line in lines if line.startswith("File ")), "").rstrip(":")
        raise ModelError(
            f"`{role}` cannot be compiled: {cause} ({place or function.__name__}). It may use "
            "arithmetic, math, NumPy, the methods of rng, the fields of p, and functions that you "
            "decorate with numba.njit; not SciPy or pandas. "
            "A state is held as floats: index by int(x)."
        ) from error
    return compiled, compiled.nopython_signatures[0].return_type


def _number(role: str, function: Any, arguments: tuple[Any, ...]) -> Any:
    compiled, kind = _compile(role, function, arguments)
    if not isinstance(kind, _NUMBERS):
        raise ModelError(f"`{role}` must return one number, not {kind}.")
    return compiled


def _is_state(kind: Any) -> bool:
    vector = isinstance(kind, types.UniTuple | types.List) or getattr(kind, "ndim", 0) == 1
    return isinstance(kind.dtype if vector else kind, _NUMBERS)


def _size(kind: Any, trial: Any) -> int:
    if not (_is_state(kind) and 0 < np.size(trial) <= MAX_STATES):
        raise ModelError(
            f"`initial` must return a number, or an array or tuple of up to {MAX_STATES:,} floats, "
            f"not {kind}."
        )
    return int(np.size(trial))


def _layout(kind: Any, size: int) -> tuple[Any, Any, Any]:
    """The type of x, and how to take one particle's state and put it back."""

    def put_number(states: Array, i: int, x: float) -> None:
        states[0, i] = x

    def put_vector(states: Array, i: int, x: Any) -> None:
        if len(x) != size:
            raise ModelError("`step` must return a state as long as that of `initial`.")
        for r in range(size):
            states[r, i] = x[r]

    if isinstance(kind, _NUMBERS):
        return types.float64, _inlined(lambda states, i: states[0, i]), _inlined(put_number)
    if isinstance(kind, types.UniTuple):
        take = _inlined(lambda states, i: to_fixed_tuple(states[:size, i], size))
        return types.UniTuple(types.float64, size), take, _inlined(put_vector)
    take = _inlined(lambda states, i: states[:size, i].copy())
    return types.float64[::1], take, _inlined(put_vector)
