"""Processes whose parameters follow curves: which builder serves them, and on what inputs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bayes_lm.components import LocalArmaProcess, LocalProcess, Process
from bayes_lm.components.truncated import DEFAULT_LAGS, TruncatedProcess
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.kernels.processes import local_arma
from bayes_lm.kernels.processes.local_fractional import local_fractional
from bayes_lm.parameters import Constraint, Parameter
from bayes_lm.terms.curves import Curve, Polynomial

MAX_ORDER = 24
MAX_WEIGHTS = 25_000_000  # rows × lags of a truncated process

MEMORY = Constraint(-0.5, 0.5, above="A curve cannot pass it; model the differences instead.")
_ONE_LAG = Constraint(-1.0, 1.0, "Lower the order.", "Model the differences instead.")

over_paths = LocalProcess.over_paths  # for a term that brings its own `local_builder`


def has_curve(*arguments: Any) -> bool:
    lists = (entry for given in arguments if isinstance(given, list | tuple) for entry in given)
    return any(isinstance(given, Curve) for given in (*arguments, *lists))


def scalar(name: str, role: str, given: Any, constraint: Constraint) -> Parameter:
    """The parameter for an argument that may be a constant or a curve."""
    if isinstance(given, Curve):
        return given.parameter(name, role, MEMORY if role == "d" else constraint)
    return Parameter(name, given, constraint, role=role)


def lag_curves(name: str, role: str, given: Any, order: int) -> list[Parameter]:
    """Make the parameters from one curve for all lags, or from a list of curves and constants.

    One lag stays inside the unit circle, unless it is a fixed MA. The region of more is not convex,
    and their likelihood exists without it, so they are left free.
    """
    if order > MAX_ORDER:
        raise ModelError(f"With curves, the order of `{role}` is at most {MAX_ORDER}, not {order}.")
    entries = given if isinstance(given, list | tuple) else [given] * order
    parameters = []
    for lag, entry in enumerate(entries, 1):
        curve = entry if isinstance(entry, Curve) else Polynomial(0, entry)
        label = f"{name}{lag if order > 1 else ''}"
        parameter = curve.parameter(label, role, Constraint())
        if order == 1 and (role == "ar" or not parameter.fixed):
            parameter = curve.parameter(label, role, _ONE_LAG)
        parameters.append(parameter)
    return parameters


def local_arfima(parameters: Sequence[Parameter], p: int, q: int, table: Table) -> Process:
    """An exact form if there is one. `parameters` are d, σ, and the AR and then the MA part."""
    d, sigma, *lags = parameters
    short = d.curve is None and d.fixed and d.given == 0
    over, truncate = LocalArmaProcess.over_paths, partial(_truncated, parameters, p, q, table)
    if d.curve is None and not any(lag.curve for lag in lags):
        exact = over(local_arma.scaled_arfima, [sigma], table, p, q, short)
        exact = replace(exact, parameters=(sigma, d, *lags))
    elif not lags:
        exact = over(local_fractional, parameters, table)
    elif short and (p, q) == (1, 0):
        exact = over(local_arma.geometric, parameters, table)
    elif short and not p:
        exact = over(local_arma.moving_average, parameters, table, 0, q, q)
    else:
        return truncate(DEFAULT_LAGS)
    return replace(exact, truncate=truncate)


def _truncated(parameters: Sequence[Parameter], p: int, q: int, table: Table, m: int) -> Process:
    if len(table.index) * m > MAX_WEIGHTS:
        raise DataError(f"A truncated process takes at most {MAX_WEIGHTS:,} rows × m. Lower m.")
    process = TruncatedProcess.over_paths(local_arma.moving_average, parameters, table, p, q, m)
    return replace(process, truncate=partial(_truncated, parameters, p, q, table))
