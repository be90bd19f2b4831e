"""Processes whose parameters follow curves: which builder serves them, and on what inputs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.kernels.builder import Builder
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.processes import local_arma
from bayes_lm.kernels.processes.local_fractional import local_fractional
from bayes_lm.terms.curves import Curve, Polynomial
from bayes_lm.terms.domains import Domain, Interval
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.term import Process

MAX_ROWS, MAX_ORDER = 250_000, 24
MAX_WEIGHTS = 25_000_000  # rows × lags of a truncated process
DEFAULT_LAGS = 80

MEMORY = Domain(-0.5, 0.5, above="A curve cannot pass it; model the differences instead.")
_ONE_LAG = Domain(-1.0, 1.0, "Lower the order.", "Model the differences instead.")


def has_curve(*arguments: Any) -> bool:
    lists = (entry for given in arguments if isinstance(given, list | tuple) for entry in given)
    return any(isinstance(given, Curve) for given in (*arguments, *lists))


def scalar(name: str, role: str, given: Any, domain: Domain) -> Parameter:
    """A constant, or the coefficients of a curve."""
    if isinstance(given, Curve):
        return given.parameter(name, role, MEMORY if isinstance(domain, Interval) else domain)
    return Parameter(name, given, domain, role=role)


def lag_curves(name: str, role: str, given: Any, order: int) -> list[Parameter]:
    """From one curve for every lag, or a list in which a number, a prior or None is a constant.

    One lag stays inside the unit circle, unless it is a fixed MA. The region of more is not convex,
    and their likelihood exists without it, so they are left free.
    """
    if order > MAX_ORDER:
        raise ModelError(f"With curves, the order of `{role}` is at most {MAX_ORDER}, not {order}.")
    entries = given if isinstance(given, list | tuple) else [given] * order
    found = []
    for lag, entry in enumerate(entries, 1):
        curve = entry if isinstance(entry, Curve) else Polynomial(0, entry)
        label = f"{name}{lag if order > 1 else ''}"
        parameter = curve.parameter(label, role, Domain())
        if order == 1 and (role == "ar" or not parameter.fixed):
            parameter = curve.parameter(label, role, _ONE_LAG)
        found.append(parameter)
    return found


def local_arfima(parameters: Sequence[Parameter], p: int, q: int, table: Table) -> Process:
    """`parameters` are d, σ, then those of the AR and of the MA part."""
    d, sigma, *lags = parameters
    short = d.curve is None and d.fixed and d.given == 0
    cut = partial(_truncated, parameters, p, q, table)
    if d.curve is None and not any(lag.curve for lag in lags):
        exact = over_paths(local_arma.scaled_arfima, [sigma], table, p, q, short)
        exact = replace(exact, parameters=(sigma, d, *lags))
    elif not lags:
        exact = over_paths(local_fractional, parameters, table)
    elif short and (p, q) == (1, 0):
        exact = over_paths(local_arma.geometric, parameters, table)
    elif short and not p:
        exact = over_paths(local_arma.moving_average, parameters, table, 0, q, q)
    else:
        return cut(DEFAULT_LAGS)
    return replace(exact, truncated=cut)


def _truncated(parameters: Sequence[Parameter], p: int, q: int, table: Table, m: int) -> Process:
    if len(table.index) * m > MAX_WEIGHTS:
        raise DataError(f"A truncated process takes at most {MAX_WEIGHTS:,} rows × m. Lower m.")
    process = over_paths(local_arma.moving_average, parameters, table, p, q, m)
    return replace(process, lags=m, truncated=partial(_truncated, parameters, p, q, table))


def over_paths(
    builder: Builder, parameters: Sequence[Parameter], table: Table, *settings: int
) -> Process:
    """For a local builder. Each entry of a constant becomes a level path."""
    if (rows := len(table.index)) > MAX_ROWS:
        raise DataError(
            f"A model with curves takes at most {MAX_ROWS:,} rows, not {rows:,}. Aggregate to a "
            "longer step, or fit constants to parts of the series."
        )
    times = max(rows, 2)  # to a block, one time means constant

    def basis(parameter: Parameter) -> Array:
        found = np.ones((rows, 1)) if parameter.curve is None else parameter.curve.on(table)
        return np.pad(found, [(0, times - rows), (0, 0)], "edge")

    paths = sum(1 if p.curve else p.size for p in parameters)
    bases = {p.name: basis(p) for p in parameters}
    return Process(
        builder, tuple(parameters), (times, paths, *settings), False, bases, table.resume
    )
