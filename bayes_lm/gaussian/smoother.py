"""The Kalman smoother, for any path of a design. Its draws come from `simulation`."""

from collections.abc import Container
from functools import cached_property
from math import prod

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.data.transform import Transform
from bayes_lm.design import PREDICTED, SMOOTHED, Design, targets
from bayes_lm.design.targets import PathParts
from bayes_lm.gaussian.likelihood import exact_likelihood
from bayes_lm.gaussian.simulation import (
    SimulationSmoother,
    Streams,
    one_draw,
    regressors_of,
    streams_of,
)
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE, EXACT, PRECISE

_CANCELLED = 1e-10  # a variance this far below that of its states has lost too many digits


class Smoother:
    """One path given the data. Coefficients that are not `known` are integrated out.

    Each of its targets is a further step at each time, which is never observed: before the time's
    observations if it is to be predicted, and otherwise after them. The smoothed y needs none, for
    it is wanted only where it is missing.

    It gives the path at all times, or at some `times`. For `with_lead`, see `SimulationSmoother`.
    """

    def __init__(
        self,
        design: Design,
        path: object,
        known: Container[str],
        kind: str = SMOOTHED,
        times: Array | None = None,
        with_lead: bool = False,
    ) -> None:
        chosen = path if isinstance(path, PathParts) else targets.find(design, path)
        self._design, self._targets, self._kind = design, chosen.targets, kind
        self.transform = design.transform if chosen.transformed else Transform()
        self.axes, self._likelihood = chosen.axes, exact_likelihood(design, known)
        self._rows = np.array([target.row for target in self._targets])
        self._times = np.arange(len(design.table.index)) if times is None else times
        self._undefined = np.column_stack([t.undefined[self._times] for t in self._targets])
        self._y = None
        if chosen.is_y and kind != PREDICTED:
            self._y = self._by_time(design.y)[np.ix_(self._times, self._rows)]

        self._simulation = SimulationSmoother(self._likelihood, chosen, self._times, with_lead)
        is_forecast = not design.observed[self._times.min() * design.table.width :].any()
        self._kernel = entry.smooth if kind == SMOOTHED and not is_forecast else entry.predict

        self._steps = steps = [] if chosen.is_y and kind == SMOOTHED else self._targets
        self._place = 0 if kind == PREDICTED else design.table.width
        self._slots = self._place + np.arange(len(steps)) if steps else self._rows
        self._series = np.insert(design.series, self._place, self._rows[: len(steps)])

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The exact mean and standard deviation; NaN during a diffuse period."""
        values = values | self._design.fixed
        blocks = self._likelihood.blocks(values)
        residual = self._likelihood.residual(values)
        mean, variance = self._run(blocks, residual, effort=EXACT)
        if (lost := self._has_cancelled(variance, blocks, self._weights)).any():
            variance = np.where(lost, self._small_variances(blocks, residual, lost), variance)
        sd = np.where(np.isnan(mean), np.nan, np.sqrt(np.abs(variance)))
        return self.completed(mean, values), self._finish(sd, 0.0)

    def with_targets(self, residual: Array) -> tuple[Array, ...]:
        """The arguments of `kernels.likelihood` after the blocks, with the targets as steps."""
        unobserved = [np.full(len(self._design.table.index), np.nan) for _ in self._steps]
        prior = self._likelihood.basis.prior
        return (
            self._inserted(residual, unobserved),
            self._weights,
            self._columns,
            prior,
            self._series,
        )

    def at_targets(self, steps: Array) -> Array:
        """(times, targets, …) from a kernel's (steps, …) results."""
        return self._by_time(steps)[np.ix_(self._times, self._slots)]

    def completed(self, path: Array, values: Values) -> Array:
        """The path itself, from (times, targets) values that lack the known coefficients."""
        values = values | self._design.fixed
        known = np.column_stack([t.known_part(values)[self._times] for t in self._targets])
        return self._finish(path + known, 1.0)

    def draw(
        self,
        values: Values,
        rng: np.random.Generator,
        y: Array | None = None,
        added: Array | None = None,
    ) -> Array:
        """One draw, joint over time. The same `rng` gives every path of a model the same states.

        It is given another `y` if there is one. `added` are (times, rows, blocks) further outputs,
        in the first so many rows of the loadings.
        """
        if y is None:
            return self.draws(one_draw(values), 1, streams_of(rng))[0]
        design, extra = self._design, np.zeros(self._undefined.shape)
        if added is not None:
            y = y - (added[:, design.series] * self._by_time(design.weights)).sum(axis=2).ravel()
            for i, target in enumerate(self._targets):
                if target.row < added.shape[1]:
                    extra[:, i] = (added[:, target.row] * target.weights).sum(axis=1)[self._times]
        (path,) = self._simulation.draw(one_draw(values), 1, streams_of(rng), y)
        return self._finish(path + extra, 1.0)

    def draws(self, draws: Values, count: int, streams: Streams) -> Array:
        """One for each of `count` draws of the parameters, which lie along the first axis.

        Filtered and predicted values have no joint distribution, as each is given other data.
        """
        if self._kind == SMOOTHED:
            return self._finish(self._simulation.draw(draws, count, streams), 1.0)
        shape = self._times.size, *map(len, self.axes)
        paths = streams(slice(None))(prod(shape)).reshape(count, *shape)
        for i in range(count):
            if i == 0 or any((values[i] != values[i - 1]).any() for values in draws.values()):
                mean, sd = self.moments({name: values[i] for name, values in draws.items()})
            paths[i] = mean + sd * paths[i]
        return paths

    @cached_property
    def _weights(self) -> Array:
        return self._inserted(self._design.weights, [target.weights for target in self._steps])

    @cached_property
    def _columns(self) -> Array:
        return self._on_basis(self._regressors())

    def _regressors(self) -> list[Array]:
        """What the integrated coefficients multiply at each further step."""
        times = np.arange(len(self._design.table.index))
        return [regressors_of(t, self._likelihood.integrated, times) for t in self._steps]

    def _on_basis(self, regressors: list[Array]) -> Array:
        basis = self._likelihood.basis
        return self._inserted(basis.columns, [x @ basis.to_user for x in regressors])

    def _run(
        self,
        blocks: list[Array],
        residual: Array,
        loadings: tuple[Array, Array] | None = None,
        effort: int = CLOSE,
    ) -> tuple[Array, Array]:
        """(times, targets) means and variances. `loadings` are other weights and columns."""
        values, weights, columns, prior, series = self.with_targets(residual)
        weights, columns = loadings or (weights, columns)
        mean, variance = self._kernel(
            np.concatenate(blocks), values, weights, columns, prior, series, effort
        )
        return self.at_targets(mean), self.at_targets(variance)

    def _has_cancelled(self, variance: Array, blocks: list[Array], weights: Array) -> Array:
        """Where a variance is lost beside that of the latest shocks to the states that it reads."""
        shocks = np.zeros((len(self._rows), len(blocks)))
        for b, block in enumerate(map(read_block, blocks)):
            variances = np.abs(block.state_cov[0].diagonal())
            variances = variances + block.transition[0] ** 2 @ variances  # some arrive a step late
            for i, row in enumerate(self._rows):
                if len(block.table):
                    shocks[i, b] = np.abs(block.table.prod(axis=1)).sum(axis=1).max()
                elif row < block.loading.shape[1]:
                    shocks[i, b] = (block.loading[:, row] ** 2 @ variances).max()
        lost = variance < _CANCELLED * (self.at_targets(weights) ** 2 * shocks).sum(axis=-1)
        return lost if self._y is None else lost & np.isnan(self._y)

    def _small_variances(self, blocks: list[Array], residual: Array, lost: Array) -> Array:
        """Recover the variances that were `lost`, as that of the signal is under a faint noise.

        A target varies as much as its difference from an observed value does. Usually that
        difference is the small part alone, and cancels nothing. Otherwise it takes 32 digits.
        """
        design = self._design
        if self._steps and self._kind != PREDICTED and (self._rows < design.table.width).all():
            observed = self._by_time(design.observed)[..., None]

            def less_observed(further: list[Array], of_y: Array) -> list[Array]:
                parts = observed * self._by_time(of_y)
                return [x - parts[:, row] for x, row in zip(further, self._rows, strict=True)]

            of_targets = [target.weights for target in self._steps]
            weights = self._inserted(design.weights, less_observed(of_targets, design.weights))
            # On the basis they would leave rounding, which passes for an unknown initial state.
            of_y = design.stacked(self._likelihood.integrated)
            columns = self._on_basis(less_observed(self._regressors(), of_y))
            variance = self._run(blocks, residual, (weights, columns))[1]
            if not self._has_cancelled(variance, blocks, weights)[lost].any():
                return variance
        return self._run(blocks, residual, effort=PRECISE)[1]

    def _finish(self, path: Array, share_of_y: float) -> Array:
        """Put what was observed or is undefined into (…, times, targets) values."""
        if self._y is not None:
            path = np.where(np.isnan(self._y), path, share_of_y * self._y)
        path = np.where(self._undefined, np.nan, path)
        return path.reshape(*path.shape[:-1], *map(len, self.axes))

    def _by_time(self, steps: Array) -> Array:
        times = len(self._design.table.index)
        return steps.reshape(times, len(steps) // times, *steps.shape[1:])

    def _inserted(self, steps: Array, further: list[Array]) -> Array:
        if not further:
            return steps
        by_time, place = self._by_time(steps), self._place
        joined = np.hstack([by_time[:, :place], np.stack(further, axis=1), by_time[:, place:]])
        return joined.reshape(len(joined) * joined.shape[1], *steps.shape[1:])
