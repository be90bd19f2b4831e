"""Notices for a `Harmonic` curve, which is easily taken for a season that goes on."""

from weakref import WeakKeyDictionary

import numpy as np

from bayes_lm.design.design import Design
from bayes_lm.errors import warn
from bayes_lm.terms.curves import Harmonic

# The lengths to which each was fitted. They are no part of a model, so they are kept beside it.
_FITTED_ROWS: WeakKeyDictionary[Harmonic, set[int]] = WeakKeyDictionary()


def remember_rows(design: Design) -> None:
    for curve in _harmonics(design).values():
        _FITTED_ROWS.setdefault(curve, set()).add(_span(design))


def warn_if_frozen(design: Design) -> None:
    """For a design that goes on past the rows of its fit."""
    if (np.diff(design.table.u) == 0).any():
        for name, curve in _harmonics(design).items():
            warn(
                f"{name} is a Harmonic curve, which stays at its last value after the "
                f"{_span(design):,} fitted rows. {_remedy(curve, _span(design))}"
            )


def warn_if_stretched(design: Design) -> None:
    """For a design whose parameters the user gives."""
    for name, curve in _harmonics(design).items():
        if (fitted := _FITTED_ROWS.get(curve)) and _span(design) not in fitted:
            warn(
                f"{name} is a Harmonic curve, whose cycles were fitted to {max(fitted):,} rows and "
                f"are here stretched to {_span(design):,}. {_remedy(curve, max(fitted))}"
            )


def _harmonics(design: Design) -> dict[str, Harmonic]:
    curves = {name: parameter.curve for name, (_, parameter) in design.curves.items()}
    return {name: curve for name, curve in curves.items() if isinstance(curve, Harmonic)}


def _span(design: Design) -> int:
    return design.table.span or len(design.table.index)


def _remedy(curve: Harmonic, rows: int) -> str:
    period = max(rows / min(curve.frequencies), 2)
    return f"For a season that keeps its period and runs on, use curves.Periodic({period:.6g})."
