"""Paths, forecasts and replicates, joint over time, at many draws of the parameters at once.

Each draw given the data is made in the same order from the same shocks, whatever is asked for:

    1. the integrated coefficients, given the data;
    2. the lead: each block's output at the first times after the last observation;
    3. all else, given those, by the simulation smoother.

So the paths and forecasts of one fit are jointly distributed, and yet a forecast within the lead
needs only the first two, which take one forward filter.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.design.targets import Combination
from bayes_lm.gaussian.likelihood import Likelihood
from bayes_lm.kernels.batch import Batch, integrate
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.draws import lead, paths
from bayes_lm.kernels.draws.runs import linear_part
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.parameters import Parameter

Normals = Callable[[int], Array]  # the first so many shocks of each draw, as (draws, count)
Streams = Callable[[Array | slice], Normals]  # those of some of the draws

# The lead is an eighth of the series, within these bounds: every path must smooth over it too.
_LEAD_SHARE, _LEAST_LEAD, _MOST_LEAD = 8, 32, 2_048
_TRIED_LEAD = 8  # times that even the shortest forecast draws, so that all notice lost digits
_MOST_VALUES = 1_000_000  # draws × steps smoothed at once


class Layout(NamedTuple):
    lead: int  # its times
    shocks: int  # that the blocks take at each time


class SimulationSmoother:
    """Draws (draws, rows, targets) values of the `targets` at some `rows` of the table.

    It has no lead unless `with_lead`, since that pays only where forecasts are drawn from it.
    """

    def __init__(
        self, likelihood: Likelihood, targets: list[Combination], rows: Array, with_lead: bool
    ) -> None:
        self._likelihood, self._design = likelihood, likelihood.design
        self._targets, self._rows = targets, rows
        design, self._times = self._design, len(self._design.table.index)
        self._lead_slots = design.table.width * len(design.processes)
        self._origin, self._lead = self._times, 0
        # Doubles often fail a very smooth series, and then a draw could not keep its lead.
        if with_lead and design.observed.any() and not design.is_smooth:
            self._origin = int(np.flatnonzero(design.observed)[-1]) // design.table.width + 1
            self._lead = min(max(self._origin // _LEAD_SHARE, _LEAST_LEAD), _MOST_LEAD)

    def draw(self, draws: Values, count: int, streams: Streams, y: Array | None = None) -> Array:
        """The `count` draws lie along the first axis. It is given another `y` if there is one."""
        layout = self._layout({name: values[0] for name, values in draws.items()})
        shape = count, len(self._rows), len(self._targets)
        drawn, is_drawn = np.empty(shape), np.zeros(count, bool)
        on_targets = self._regressors(draws)
        if self._is_within(layout.lead):
            batch = self._batch(draws, count, y)
            drawn, coefficients, is_drawn = self._from_lead(batch, streams(slice(None)))
            drawn += _linear_parts(batch, coefficients, on_targets)
        left, slots = np.flatnonzero(~is_drawn), self._lead_slots + len(self._targets)
        size = max(_MOST_VALUES // (self._times * slots), 1)
        for some in (left[i : i + size] for i in range(0, left.size, size)):
            batch = self._batch({name: v[some] for name, v in draws.items()}, some.size, y)
            random, coefficients = self._smoothed(batch, streams(some), layout)
            drawn[some] = random + _linear_parts(batch, coefficients, on_targets)
        return drawn + self._fixed_parts

    def _layout(self, values: Values) -> Layout:
        """Blocks that vary with time have no lead, as a path does not know their future."""
        blocks = [read_block(block) for block in self._likelihood.blocks(values)]
        axes = ((b.transition, b.state_cov, b.loading, b.mixture, b.drift[1:]) for b in blocks)
        is_constant = all(len(axis) <= 1 for each in axes for axis in each)
        shocks = sum(len(b.start_cov) if b.loading.shape[1] > 1 else 1 for b in blocks)
        return Layout(self._lead if is_constant else 0, shocks)

    def _is_within(self, lead_times: int) -> bool:
        of_series = all(target.row < self._design.table.width for target in self._targets)
        ahead = self._rows - self._origin
        return of_series and ahead.min() >= 0 and ahead.max() < lead_times

    def _from_lead(self, batch: Batch, normals: Normals) -> tuple[Array, Array, Array]:
        """The blocks' part of each draw, its coefficients, and whether doubles could make it."""
        ahead, k = self._rows - self._origin, len(self._likelihood.basis.prior)
        shocks = normals(k + max(ahead.max() + 1, _TRIED_LEAD) * self._lead_slots)
        coefficients, outputs, is_drawn = self._draw_lead(batch, shocks)
        drawn = np.zeros((len(shocks), ahead.size, len(self._targets)))
        for i, target in enumerate(self._targets):
            for b, weights in enumerate(target.weights[self._rows].T):
                drawn[..., i] += weights * outputs[:, ahead, b, target.row]
        return drawn, coefficients, is_drawn

    def _draw_lead(self, batch: Batch, shocks: Array) -> tuple[Array, Array, Array]:
        """The coefficients, the (draws, times, blocks, series) outputs and the kernel's flags."""
        design, (weights, columns, prior, series) = self._design, self._likelihood.arrays
        coefficients, outputs = shocks[:, : len(prior)].copy(), shocks[:, len(prior) :].copy()
        times, end = outputs.shape[1] // self._lead_slots, self._origin * series.size
        is_drawn = np.ones(len(shocks), bool)
        if shocks.size:
            lead_weights, lead_series = self._lead_steps
            is_drawn = lead.draw(
                batch._replace(
                    values=batch.values[:end], regressors=batch.regressors[:, :end].copy()
                ),
                *(weights[:end], columns[:end], prior, series),
                *(np.tile(lead_weights, (times, 1)), lead_series, coefficients, outputs),
            )
        shape = len(shocks), times, len(design.processes), series.size
        return coefficients, outputs.reshape(shape), is_drawn

    def _smoothed(self, batch: Batch, normals: Normals, layout: Layout) -> tuple[Array, Array]:
        """The blocks' part of each draw, and its coefficients.

        Each time has the steps of the data or of the lead, and then one for each target.
        """
        design, count, origin = self._design, len(batch.inputs), self._origin
        times, width = max(self._times, origin + layout.lead), design.table.width
        first = len(self._likelihood.basis.prior) + layout.lead * self._lead_slots
        shocks = normals(first + times * layout.shocks)
        coefficients, outputs, is_drawn = self._draw_lead(batch, shocks[:, :first])
        if not is_drawn.all():
            coefficients[~is_drawn] = self._careful_coefficients(batch, coefficients, ~is_drawn)
            outputs[~is_drawn] = np.nan  # so the smoother draws these too

        weights, series = self._steps(times, layout.lead)
        y = np.full((count, times, series.size), np.nan)
        residuals = batch.values - linear_part(batch.coefficients, batch.regressors)
        residuals -= linear_part(coefficients, self._likelihood.basis.columns.T.copy())
        y[:, :origin, :width] = residuals.reshape(count, -1, width)[:, :origin]
        if layout.lead:
            y[:, origin : origin + layout.lead, : self._lead_slots] = outputs.reshape(
                count, layout.lead, -1
            )
        shocks = shocks[:, first:].reshape(count, times, -1).copy()
        # Draws in a run of the kernel must miss the same values.
        for run in np.split(np.arange(count), np.flatnonzero(np.diff(is_drawn)) + 1):
            part = slice(run[0], run[-1] + 1)
            some = batch._replace(inputs=batch.inputs[part])
            paths.smooth(some, weights, series, shocks[part], y[part].reshape(run.size, -1))
        return y[:, self._rows, -len(self._targets) :], coefficients

    def _careful_coefficients(self, batch: Batch, shocks: Array, chosen: Array) -> Array:
        """From the likelihood, which centres y again or takes 32 digits as need be."""
        if not shocks.size:
            return shocks[chosen]
        some = batch._replace(inputs=batch.inputs[chosen], coefficients=batch.coefficients[chosen])
        arrays = self._likelihood.arrays
        return integrate(entry.loglik.address, some, *arrays, CLOSE, shocks[chosen])[1]

    @cached_property
    def _lead_steps(self) -> tuple[Array, Array]:
        """The weights and the series of one time of the lead: each block alone, for each series."""
        design, blocks = self._design, len(self._design.processes)
        return np.eye(blocks).repeat(design.table.width, axis=0), np.tile(design.series, blocks)

    def _steps(self, times: int, lead_times: int) -> tuple[Array, Array]:
        """The weights and the series of the smoother's steps."""
        design, origin, width = self._design, self._origin, self._design.table.width
        lead_weights, series = self._lead_steps if lead_times else (None, design.series)
        weights = np.zeros((times, series.size + len(self._targets), len(design.processes)))
        weights[:origin, :width] = design.weights.reshape(self._times, width, -1)[:origin]
        if lead_times:
            weights[origin : origin + lead_times, : series.size] = lead_weights
        for i, target in enumerate(self._targets):
            weights[: self._times, series.size + i] = target.weights
        rows = [target.row for target in self._targets]
        return weights.reshape(-1, len(design.processes)), np.append(series, rows)

    def _batch(self, draws: Values, count: int, y: Array | None) -> Batch:
        batch, design = self._likelihood.batch(draws, count), self._design
        return batch if y is None else batch._replace(values=y - design.mean(design.fixed))

    def _regressors(self, draws: Values) -> Array:
        """(coefficients, rows, targets) for those among the draws, and then the integrated ones."""
        drawn = [p for p in self._design.coefficients if p.name in draws]
        known = [regressors_of(target, drawn, self._rows) for target in self._targets]
        return np.concatenate([np.stack(known).T, self._on_basis])

    @cached_property
    def _on_basis(self) -> Array:
        integrated, to_user = self._likelihood.integrated, self._likelihood.basis.to_user
        return np.stack(
            [regressors_of(t, integrated, self._rows) @ to_user for t in self._targets]
        ).T

    @cached_property
    def _fixed_parts(self) -> Array:
        parts = [target.known_part(self._design.fixed)[self._rows] for target in self._targets]
        return np.column_stack(parts)


def replicates(likelihood: Likelihood, draws: Values, count: int, streams: Streams) -> Array:
    """`Likelihood.simulate` at `count` draws, which lie along the first axis."""
    design, batch = likelihood.design, likelihood.batch(draws, count)
    shocks = streams(slice(None))(sum(likelihood.basis.columns.shape))
    series = shocks[:, : design.n].copy()
    paths.replicate(batch, *likelihood.arrays, shocks[:, design.n :].copy(), series)
    series += design.mean(design.fixed) + linear_part(batch.coefficients, batch.regressors)
    series = design.transform.inverse(design.where_defined(series))
    return series.reshape(count, *design.table.y.shape)


def regressors_of(target: Combination, parameters: list[Parameter], rows: Array) -> Array:
    """(rows, coefficients) what those parameters multiply in the target."""
    parts = [np.empty((rows.size, 0))]
    for p in parameters:
        is_used = p.name in target.regressors
        parts.append(target.regressors[p.name][rows] if is_used else np.zeros((rows.size, p.size)))
    return np.hstack(parts)


def _linear_parts(batch: Batch, integrated: Array, regressors: Array) -> Array:
    k, rows, targets = regressors.shape
    coefficients = np.hstack([batch.coefficients, integrated])
    sums = linear_part(coefficients, np.ascontiguousarray(regressors.reshape(k, rows * targets)))
    return sums.reshape(-1, rows, targets)


def one_draw(values: Values) -> Values:
    """The values as a batch of one."""
    return {name: np.asarray(value)[None] for name, value in values.items()}


def streams_of(rng: np.random.Generator) -> Streams:
    """For a batch of one, which may ask for its first shocks again."""
    kept = np.empty(0)

    def normals(count: int) -> Array:
        nonlocal kept
        kept = np.append(kept, rng.normal(size=max(count - kept.size, 0)))
        return kept[None, :count]

    return lambda _: normals
