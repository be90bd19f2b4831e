"""The user's system matrices, checked, and as `kernels.processes.user_system` takes them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayes_lm._typing import Array
from bayes_lm.errors import DataError, ModelError, unknown

MAX_STATES = 500
MAX_ENTRIES = 100_000_000  # rows × states², where a transition or a covariance varies

_REQUIRED = ("design", "transition", "state_cov")
_OPTIONAL = ("selection", "obs_cov", "obs_intercept", "state_intercept", "start_mean", "start_cov")
_NAMES = (*_REQUIRED, *_OPTIONAL)


class System(NamedTuple):
    parts: list[Any]  # T, Q, c, Z, H, d, and the first state's mean and covariance; None if absent
    times: list[int]  # the length of each one's time axis
    states: int


def tensors(matrices: Any) -> dict[str, Any]:
    """What the user's function returned, as float64 variables."""
    if not isinstance(matrices, Mapping):
        raise ModelError(
            f"`matrices` must return a dict with {', '.join(_REQUIRED)}, not a "
            f"{type(matrices).__name__}."
        )
    result = {}
    for name, value in matrices.items():
        if name not in _NAMES:
            raise ModelError(unknown("matrix", name, _NAMES))
        try:
            if value is not None:
                result[name] = _tensor(value)
        except (NotImplementedError, TypeError, ValueError) as error:
            raise ModelError(f"{name} is not an array or a PyTensor value: {error}") from None
    if absent := [name for name in _REQUIRED if name not in result]:
        raise ModelError(f"`matrices` must also return {', '.join(absent)}.")
    return result


def at_trials(
    given: Mapping[str, Any], trials: Sequence[Mapping[Any, Any]]
) -> list[dict[str, Array]]:
    """Each of the `trials` gives the symbolic parameters a value."""
    function = pytensor.function(
        list(trials[0]), list(given.values()), mode="FAST_COMPILE", on_unused_input="ignore"
    )
    with np.errstate(all="ignore"):
        return [dict(zip(given, map(np.array, function(*t.values())), strict=True)) for t in trials]


def by_time(
    given: Mapping[str, Any], trial: Mapping[str, Array], series: int, rows: int
) -> dict[str, Any]:
    """Every matrix with a leading time axis. They are arrays or variables, shaped as in `trial`."""
    shapes = {name: value.shape for name, value in trial.items()}
    m, noises = (shapes[n][-1] if len(shapes[n]) > 1 else 1 for n in ("transition", "state_cov"))
    if m > MAX_STATES:
        raise ModelError(
            f"transition has shape {shapes['transition']}, and the limit is {MAX_STATES} states. "
            "A time axis comes first."
        )
    wanted = {
        "transition": (m, m),
        "design": (series, m),
        "state_cov": (noises, noises) if "selection" in given else (m, m),
        "selection": (m, noises),
        "obs_cov": (series, series),
        "obs_intercept": (series,),
        "state_intercept": (m,),
        "start_mean": (m,),
        "start_cov": (m, m),
    }
    times = {
        name: _times(name, shapes[name], wanted[name], rows) for name in wanted if name in given
    }
    varying = max(count for name, count in times.items() if name != "design")
    if varying * (m + 2 * series) ** 2 > MAX_ENTRIES:
        raise DataError(
            f"A time-varying system of this size takes at most "
            f"{MAX_ENTRIES // (m + 2 * series) ** 2:,} rows, not {rows:,}."
        )

    return {name: given[name].reshape((-1, *wanted[name]))[:count] for name, count in times.items()}


def laid_out(matrices: Mapping[str, Any], trial: Mapping[str, Array], left_out: Array) -> System:
    """Order the matrices from `by_time`, and move the states not `left_out` on from time 0."""
    times, m = {name: len(trial.get(name, ())) for name in _NAMES}, left_out.size
    transition, noise, drift = (
        matrices["transition"],
        matrices["state_cov"],
        matrices.get("state_intercept"),
    )
    if (selection := matrices.get("selection")) is not None:
        noise = _products(_products(selection, noise), selection.swapaxes(1, 2))
        times["state_cov"] = max(times["state_cov"], times["selection"])
    mean, cov = None if drift is None else drift[0], None
    if "start_mean" in matrices:
        mean = transition[0] @ matrices["start_mean"][0] + (0 if mean is None else mean)
    elif mean is not None and "start_cov" not in matrices:
        mean = pt.linalg.solve(np.eye(m) - transition[0], mean)
    if "start_cov" in matrices:
        kept = pt.where(np.diag(left_out), 0.0, matrices["start_cov"][0])
        cov = transition[0] @ kept @ transition[0].T + noise[0]
    order = ("transition", "state_cov", "state_intercept", "design", "obs_cov", "obs_intercept")
    parts = [*map({**matrices, "state_cov": noise}.get, order), mean, cov]
    return System(parts, [*map(times.__getitem__, order), *(p is not None for p in parts[6:])], m)


def _tensor(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = value.tolist()
    if isinstance(value, list | tuple):
        return pt.stack([_tensor(entry) for entry in value])
    if not isinstance(value, pytensor.graph.Variable):
        value = np.asarray(value, float)
    return pt.as_tensor(value).astype("float64")


def _products(left: Any, right: Any) -> Any:
    """Multiply by broadcasting, which every backend differentiates for a time axis of one too."""
    return (left[:, :, :, None] * right[:, None, :, :]).sum(axis=2)


def _times(name: str, shape: tuple[int, ...], wanted: tuple[int, ...], rows: int) -> int:
    """The length of a matrix's time axis. The user may leave out any axis of length one."""

    def fits(part: tuple[int, ...]) -> bool:
        return [n for n in part if n != 1] == [n for n in wanted if n != 1]

    if fits(shape):
        return 1
    if name.startswith("start") or not fits(shape[1:]):
        varying = "" if name.startswith("start") else f", or {(rows, *wanted)} to vary with time"
        raise ModelError(f"{name} has shape {shape}, and should have {wanted}{varying}.")
    if shape[0] < rows:
        raise DataError(
            f"{name} has shape {shape}, so it varies over {shape[0]:,} times, and {rows:,} are "
            "needed. If that was meant as a diagonal, use pt.diag. To forecast, make its time "
            "axis longer than the data, or build it from `regressors`."
        )
    return rows
