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
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.design.targets import Combination, PathParts
from bayes_lm.gaussian.lead import Drawn, Lead
from bayes_lm.gaussian.likelihood import Likelihood
from bayes_lm.kernels.batch import Batch
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.draws.paths import replicate, smooth
from bayes_lm.kernels.draws.runs import linear_part
from bayes_lm.parameters import Parameter

Normals = Callable[[int], Array]  # the first so many shocks of each draw, as (draws, count)
Streams = Callable[[Array | slice], Normals]  # those of some of the draws

_TRIED_LEAD = 8  # times that even the shortest forecast draws, so that all notice lost digits
_MOST_VALUES = 500_000  # draws × steps smoothed at once


class Layout(NamedTuple):
    lead: int  # its times
    shocks: int  # that the blocks take at each time


class Steps(NamedTuple):
    weights: Array  # (times · slots, blocks)
    series: Array  # (slots,)
    of_targets: Array  # the slot of each


class SimulationSmoother:
    """Draws (draws, rows, targets) values of a `path` at some `rows` of the table.

    It has no lead unless `with_lead`, since that pays only where forecasts are drawn from it.
    If the path is y, its values mean nothing where y is observed.
    """

    def __init__(
        self, likelihood: Likelihood, path: PathParts, rows: Array, with_lead: bool
    ) -> None:
        self._likelihood, self._design = likelihood, likelihood.design
        self._targets, self._is_y = path.targets, path.is_y
        self._rows, self._lead = rows, Lead(likelihood, with_lead)
        self._times = len(self._design.table.index)
        self._kept_steps: dict[int, Steps] = {}  # by the times of the lead

    def draw(self, draws: Values, count: int, streams: Streams, y: Array | None = None) -> Array:
        """The `count` draws lie along the first axis. It is given another `y` if there is one."""
        layout = self._layout({name: values[0] for name, values in draws.items()})
        paths, left = np.empty((count, self._rows.size, len(self._targets))), np.arange(count)
        if self._is_within(layout.lead):
            paths, has_lead = self._from_lead(draws, count, streams(slice(None)), y)
            left = left[~has_lead]
        size = max(_MOST_VALUES // (self._times * (self._lead.series.size + len(self._targets))), 1)
        for some in (left[i : i + size] for i in range(0, left.size, size)):
            chosen = {name: values[some] for name, values in draws.items()}
            paths[some] = self._smoothed(chosen, some.size, streams(some), y, layout)
        return paths + self._fixed_parts

    def _layout(self, values: Values) -> Layout:
        """Blocks that vary with time have no lead, as a path does not know their future."""
        blocks = [read_block(block) for block in self._likelihood.blocks(values)]
        axes = ((b.transition, b.state_cov, b.loading, b.mixture, b.drift[1:]) for b in blocks)
        is_constant = all(len(axis) <= 1 for each in axes for axis in each)
        shocks = sum(len(b.start_cov) if b.loading.shape[1] > 1 else 1 for b in blocks)
        return Layout(self._lead.times if is_constant else 0, shocks)

    def _is_within(self, lead_times: int) -> bool:
        of_series = all(target.row < self._design.table.width for target in self._targets)
        ahead = self._rows - self._lead.origin
        return of_series and ahead.min() >= 0 and ahead.max() < lead_times

    def _from_lead(
        self, draws: Values, count: int, normals: Normals, y: Array | None
    ) -> tuple[Array, Array]:
        """Each draw less its fixed part, and whether it has a lead, without which it is NaN."""
        batch, ahead = self._batch(draws, count, y), self._rows - self._lead.origin
        times = max(int(ahead.max()) + 1, _TRIED_LEAD)
        drawn = self._lead.draw(batch, normals(self._lead.shock_count(times)), times)
        sums = np.zeros((count, ahead.size, len(self._targets)))
        for i, target in enumerate(self._targets):
            for b, weights in enumerate(target.weights[self._rows].T):
                sums[..., i] += weights * drawn.outputs[:, ahead, b, target.row]
        return sums + _linear_parts(batch, drawn, self._regressors(draws)), drawn.has_lead

    def _smoothed(
        self, draws: Values, count: int, normals: Normals, y: Array | None, layout: Layout
    ) -> Array:
        """The same draws by the simulation smoother, which takes the lead as further data."""
        lead, batch = self._lead, self._batch(draws, count, y)
        times, first = max(self._times, lead.origin + layout.lead), lead.shock_count(layout.lead)
        shocks = normals(first + times * layout.shocks)
        drawn = lead.draw(batch, shocks[:, :first], layout.lead)
        shocks = np.ascontiguousarray(shocks[:, first:].reshape(count, times, -1))

        if layout.lead not in self._kept_steps:
            self._kept_steps[layout.lead] = self._steps(times, layout.lead)
        weights, series, of_targets = self._kept_steps[layout.lead]
        steps = np.full((count, times, series.size), np.nan)
        steps[:, : lead.origin, : self._design.table.width] = self._residuals(batch, drawn)
        batch = batch._replace(values=np.empty(0), regressors=np.empty((0, 0)))  # frees memory
        if layout.lead:
            outputs = drawn.outputs.reshape(count, layout.lead, -1)
            steps[:, lead.origin : lead.origin + layout.lead, : lead.series.size] = outputs
        # Draws that share a filter must miss the same values.
        ends = [0, *(np.flatnonzero(np.diff(drawn.has_lead)) + 1), count]
        for start, stop in pairwise(ends):
            some, run = batch._replace(inputs=batch.inputs[start:stop]), steps[start:stop]
            smooth(some, weights, series, shocks[start:stop], run.reshape(len(run), -1))
        sums = steps[:, self._rows[:, None], of_targets]
        return sums + _linear_parts(batch, drawn, self._regressors(draws))

    def _residuals(self, batch: Batch, drawn: Drawn) -> Array:
        """(draws, times before the lead, series) y less its linear part."""
        residuals = batch.values - linear_part(batch.coefficients, batch.regressors)
        residuals -= linear_part(drawn.coefficients, self._likelihood.basis.columns.T.copy())
        return residuals.reshape(len(residuals), self._times, -1)[:, : self._lead.origin]

    def _steps(self, times: int, lead_times: int) -> Steps:
        """The steps of each time: those of the data or the lead, then the targets.

        Each step costs a pass over the covariance. So unless the lead lies within the table, y
        takes the data's own slots, and other targets of one series take those that it leaves idle.
        """
        design, lead, width = self._design, self._lead, self._design.table.width
        rows = np.array([target.row for target in self._targets])
        series = lead.series if lead_times else design.series
        is_apart = not lead_times or lead.origin == self._times
        if is_apart and self._is_y:
            of_targets = rows
        else:
            has_room = is_apart and not (series.any() or rows.any())
            first = width if has_room else series.size
            of_targets = first + np.arange(rows.size)
            series = np.append(series, rows[series.size - first :])
        weights = np.zeros((times, series.size, len(design.processes)))
        past = design.weights.reshape(self._times, width, -1)[: lead.origin]
        weights[: lead.origin, :width] = past
        weights[: self._times, of_targets] = np.stack([t.weights for t in self._targets], axis=1)
        if lead_times:
            weights[lead.origin : lead.origin + lead_times, : lead.series.size] = lead.weights
        return Steps(weights.reshape(-1, len(design.processes)), series, of_targets)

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
    replicate(batch, *likelihood.arrays, shocks[:, design.n :].copy(), series)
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


def _linear_parts(batch: Batch, drawn: Drawn, regressors: Array) -> Array:
    k, rows, targets = regressors.shape
    coefficients = np.hstack([batch.coefficients, drawn.coefficients])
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
