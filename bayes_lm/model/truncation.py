"""What is lost by a process that has no exact form, and is cut at some lag."""

from collections.abc import Iterator

import numpy as np
from scipy import signal, special

from bayes_lm.kernels.jit import Array
from bayes_lm.model.design import Design
from bayes_lm.terms.parameter import Values
from bayes_lm.terms.term import Process

_FAR, _TIMES = 20_000, 21  # the lags that are summed, and the times that are looked at
_TOLERATED = 0.01


def sentences(design: Design) -> list[str]:
    """One for each such process, with its error: as it is if that is known, else by examples."""
    found = []
    for name, process, m in _cut(design):
        if all(p.fixed or p.role == "sigma" for p in process.parameters):
            lost = f"up to {_most_lost(process, m, design.fixed):.2g}"
        else:
            cases = [(0.0, 0.9), (0.0, 0.99), (0.25, 0.5), (0.4, 0.5)]
            shares = (f"{_lost(m, d, [r], []):.2g} at d = {d:g} with φ = {r}" for d, r in cases)
            lost = f"{', '.join(shares)}; check() gives it at the estimates"
        found.append(
            f"The weights of {name} are truncated at lag m = {m}, with an error: the share of the "
            f"variance lost is {lost}."
        )
    return found


def problems(design: Design, values: Values) -> Iterator[str]:
    for name, process, m in _cut(design):
        if (lost := _most_lost(process, m, values | design.fixed)) > _TOLERATED:
            yield (
                f"Cutting {name} at lag {m} loses up to {lost:.0%} of its variance at these "
                "values, which biases them. Raise `m`, or drop the ARMA parts to be exact."
            )


def _cut(design: Design) -> Iterator[tuple[str, Process, int]]:
    for component in design.components:
        if component.process and component.process.lags:
            yield component.path, component.process, component.process.lags


def _most_lost(process: Process, m: int, values: Values) -> float:
    rows = np.linspace(0, process.settings[0] - 1, _TIMES).astype(int)

    def frozen(role: str) -> Array:
        paths = (process.paths(p, values)[:, rows] for p in process.parameters if p.role == role)
        return np.vstack([np.empty((0, rows.size)), *paths]).T

    cases = zip(frozen("d"), frozen("ar"), frozen("ma"), strict=True)
    return max(_lost(m, d.item(), ar, ma) for d, ar, ma in cases)


def _lost(m: int, d: float, ar: Array | list[float], ma: Array | list[float]) -> float:
    """The share of an ARFIMA's variance in its weights after lag m; all, if it is explosive."""
    fractional = np.cumprod(np.r_[1, (np.arange(_FAR) + d) / np.arange(1, _FAR + 1)])
    above, below = np.r_[1, ma], np.r_[1, np.negative(ar)]
    with np.errstate(all="ignore"):
        squares = signal.lfilter(above, below, fractional) ** 2
        beyond = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 - fractional @ fractional
        tail = squares[m + 1 :].sum() + max(beyond, 0) * (above.sum() / below.sum()) ** 2
        return float(np.nan_to_num(tail / (tail + squares[: m + 1].sum()), nan=1.0))
