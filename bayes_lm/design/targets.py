"""What each path of a design is a sum of."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_lm._typing import Array, Values
from bayes_lm.components import Component, Output
from bayes_lm.design.design import Design, linear_part
from bayes_lm.errors import ModelError, unknown
from bayes_lm.terms.families.family import NUGGET

KINDS = SMOOTHED, FILTERED, PREDICTED = "smoothed", "filtered", "predicted"
ADJUSTED = "seasonally adjusted"  # the name of that path


@dataclass(frozen=True)
class Combination:
    """Σ weights[t, b] · that `row` of process b + Σ regressors[name][t] · coefficients."""

    weights: Array
    regressors: dict[str, Array]
    undefined: Array  # (times,) True where a regressor that it needs is missing
    row: int = 0

    def known_part(self, values: Values) -> Array:
        return linear_part(self.regressors, values, len(self.weights))


@dataclass(frozen=True)
class PathParts:
    """The targets of one path."""

    targets: list[Combination]
    axes: tuple[pd.Index, ...] = ()  # their labels, unless it is one plain series
    is_y: bool = False  # each is the series of its row
    transformed: bool = False  # it goes back to the units of the data


def find(design: Design, name: object) -> PathParts:
    """A coefficient's path leaves out its predictor, and a noise's includes its scale."""
    table, name = design.table, str(name)
    outputs = {output.path: (c, output) for c in design.components for output in c.outputs}
    paths = dict.fromkeys(c.path for c in design.components if c.path != NUGGET)
    terms = [] if table.series else list(paths)
    # Of several series, one that is called "y" or "signal" is picked from the whole path.
    series = [None if one.y_name in ("y", "signal") else one.y_name for one in table.each]
    if name in outputs:
        return _output(design, *outputs[name])
    if name in terms:
        is_noise = not any(c.signal for c in design.components if c.path == name)
        return PathParts(sum_of(design, lambda c: c.path == name, weighted=is_noise))
    if name == ADJUSTED:
        return _adjusted(design)
    if name == "y" or name in series:
        whole = PathParts(sum_of(design, lambda c: True), table.axes, True, True)
        if name in series:
            return replace(whole, targets=[whole.targets[series.index(name)]], axes=())
        return whole
    if name == "signal":
        return PathParts(sum_of(design, lambda c: c.signal), table.axes)
    moving = [path for process in design.processes for path in process.moving_parameters]
    names = [*terms, *outputs, *moving, "signal", "y", *map(str, table.series)]
    raise ModelError(unknown("path", name, names))


def sum_of(
    design: Design, included: Callable[[Component], bool], weighted: bool = True
) -> list[Combination]:
    """Add up some components, for each series. Unless `weighted`, leave out their predictors."""
    regressors: dict[str, Array] = {}
    weights, undefined, width = [], np.zeros(design.n, bool), design.table.width
    for component in design.components:
        weight = np.full(design.n, float(included(component)))
        if included(component) and weighted and component.weight is not None:
            weight = component.weight
        if component.process:
            weights.append(weight)
        if included(component):
            regressors |= {e.parameter.name: e.design * weight[:, None] for e in component.effects}
            undefined |= design.unknown_regressors & bool(component.reads_columns)
    for array in (*weights, *regressors.values()):
        undefined |= np.isnan(array).reshape(design.n, -1).any(axis=1)
    return [
        Combination(
            np.nan_to_num(np.column_stack(weights)[row::width]),
            {key: np.nan_to_num(array[row::width]) for key, array in regressors.items()},
            undefined[row::width],
            row,
        )
        for row in range(width)
    ]


def _output(design: Design, owner: Component, output: Output) -> PathParts:
    times = len(design.table.index)
    weights = np.tile([float(c is owner) for c in design.components if c.process], (times, 1))
    undefined = design.unknown_regressors[:: design.table.width] & owner.reads_columns
    undefined &= output.path == "signal"
    count = len(output.rows)
    combinations = [
        Combination(
            weights, {e.parameter.name: e.design[i::count] for e in output.effects}, undefined, row
        )
        for i, row in enumerate(output.rows)
    ]
    return PathParts(combinations, output.axes)


def _adjusted(design: Design) -> PathParts:
    """y less its seasons and its trading-day effect."""
    effects = {e.parameter.name for c in design.components for e in c.effects if e.seasonal}
    if not effects:
        raise ModelError(
            "The model has no Seasonal, Fourier or TradingDay term to take out. A seasonal ARIMA "
            "does not split into parts: fit Trend(2) + Seasonal(period) + Noise() instead."
        )
    (whole,) = sum_of(design, lambda c: True)
    weights = whole.weights * [not process.seasonal for process in design.processes]
    regressors = {name: x for name, x in whole.regressors.items() if name not in effects}
    return PathParts([Combination(weights, regressors, whole.undefined)], transformed=True)
