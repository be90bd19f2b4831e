"""The Kalman smoother and simulation smoother, for any path of a design."""

from collections.abc import Container

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.data.transform import Transform
from bayes_lm.design import PREDICTED, SMOOTHED, Design, targets
from bayes_lm.design.targets import Combination, PathParts
from bayes_lm.gaussian.likelihood import exact_likelihood
from bayes_lm.kernels import simulation
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE, EXACT, PRECISE

_FIRST_ROW = np.zeros(1, np.int64)
_CANCELLED = 1e-10  # a variance this far below that of its states has lost too many digits


class Smoother:
    """One path given the data. Coefficients that are not `known` are integrated out.

    Each of its targets is a further step at each time, which is never observed: before the time's
    observations if it is to be predicted, and otherwise after them. The smoothed y needs none, for
    it is wanted only where it is missing.
    """

    def __init__(
        self, design: Design, path: object, known: Container[str], kind: str = SMOOTHED
    ) -> None:
        chosen = path if isinstance(path, PathParts) else targets.find(design, path)
        self._design, self._targets, self._kind = design, chosen.targets, kind
        self.transform = design.transform if chosen.transformed else Transform()
        self.axes, self._likelihood = chosen.axes, exact_likelihood(design, known)
        self._rows = np.array([target.row for target in self._targets])
        self._undefined = np.column_stack([target.undefined for target in self._targets])
        self._y = self._by_time(design.y)[:, self._rows] if chosen.is_y else None
        if kind == PREDICTED:
            self._y = None

        steps = [] if chosen.is_y and kind == SMOOTHED else self._targets
        self._place = 0 if kind == PREDICTED else design.table.width
        self._slots = self._place + np.arange(len(steps)) if steps else self._rows
        self._weights = self._inserted(design.weights, [target.weights for target in steps])
        self._columns = self._inserted(
            self._likelihood.basis.columns, [*map(self._on_basis, steps)]
        )
        self._series = np.insert(design.series, self._place, self._rows[: len(steps)])
        self._unobserved = [np.full(len(design.table.index), np.nan)] * len(steps)

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The exact mean and standard deviation; NaN during a diffuse period."""
        values = values | self._design.fixed
        blocks, prior = self._likelihood.blocks(values), self._likelihood.basis.prior
        residual = self._likelihood.residual(values)
        effort = EXACT if self._design.is_smooth else CLOSE
        mean, variance = self._run(blocks, residual, prior, effort=effort)
        if (lost := self._has_cancelled(variance, blocks, self._weights)).any():
            variance = np.where(lost, self._small_variances(blocks, residual, lost), variance)
        sd = np.where(np.isnan(mean), np.nan, np.sqrt(np.abs(variance)))
        return self._finish(mean + self._known(values), 1.0), self._finish(sd, 0.0)

    def draw(
        self,
        values: Values,
        rng: np.random.Generator,
        y: Array | None = None,
        added: Array | None = None,
    ) -> Array:
        """One draw, joint over time: simulate each process, then smooth what the data differ by.

        This is the method of Durbin and Koopman (2002). The same `rng` gives every path of a
        model the same states, whatever times and regressors follow the last observation.

        Filtered and predicted values have no joint distribution, as each is given other data.

        It is given another `y` if there is one. `added` are (times, rows, blocks) further outputs.
        """
        if self._kind != SMOOTHED:
            mean, sd = self.moments(values)
            return mean + sd * rng.normal(size=mean.shape)
        design, values = self._design, self._design.fixed | values
        blocks, prior = self._likelihood.blocks(values), self._likelihood.basis.prior.copy()
        prior[:, -1] += rng.normal(size=len(prior)) * (prior.diagonal() != 0)
        rows, width = np.append(design.series, self._rows), design.table.width
        outputs = _simulate(blocks, len(design.table.index), rows, rng)
        outputs += 0.0 if added is None else added[:, rows]
        residual = self._likelihood.residual(values) if y is None else y - design.mean(values)
        drawn = np.einsum("trb,trb->tr", outputs[:, :width], self._by_time(design.weights))
        path = self._run(blocks, residual - drawn.ravel(), prior)[0]
        for i, target in enumerate(self._targets):
            path[:, i] += np.einsum("tb,tb->t", outputs[:, width + i], target.weights)
        return self._finish(path + self._known(values), 1.0)

    def _run(
        self,
        blocks: list[Array],
        residual: Array,
        prior: Array,
        loadings: tuple[Array, Array] | None = None,
        effort: int = CLOSE,
    ) -> tuple[Array, Array]:
        """(times, targets) means and variances. `loadings` are other weights and columns."""
        kernel = entry.smooth if self._kind == SMOOTHED else entry.predict
        values = self._inserted(residual, self._unobserved)
        weights, columns = loadings or (self._weights, self._columns)
        mean, variance = kernel(
            np.concatenate(blocks), values, weights, columns, prior, self._series, effort
        )
        return self._by_time(mean)[:, self._slots], self._by_time(variance)[:, self._slots]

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
        scale = (self._by_time(weights)[:, self._slots] ** 2 * shocks).sum(axis=-1)
        lost = variance < _CANCELLED * scale
        return lost if self._y is None else lost & np.isnan(self._y)

    def _small_variances(self, blocks: list[Array], residual: Array, lost: Array) -> Array:
        """Recover the variances that were `lost`, as that of the signal is under a faint noise.

        A target varies as much as its difference from an observed value does. Usually that
        difference is the small part alone, and cancels nothing. Otherwise it takes 32 digits.
        """
        prior, width = self._likelihood.basis.prior, self._design.table.width
        if self._unobserved and self._kind != PREDICTED and (self._rows < width).all():
            weights, columns = self._weights.copy(), self._columns.copy()
            observed = self._by_time(self._design.observed)[:, self._rows, None]
            for steps in map(self._by_time, (weights, columns)):
                steps[:, self._slots] -= observed * steps[:, self._rows]
            variance = self._run(blocks, residual, prior, (weights, columns))[1]
            if not self._has_cancelled(variance, blocks, weights)[lost].any():
                return variance
        return self._run(blocks, residual, prior, effort=PRECISE)[1]

    def _known(self, values: Values) -> Array:
        return np.column_stack([target.known_part(values) for target in self._targets])

    def _finish(self, path: Array, share_of_y: float) -> Array:
        if self._y is not None:
            path = np.where(np.isnan(self._y), path, share_of_y * self._y)
        return np.where(self._undefined, np.nan, path).reshape(-1, *map(len, self.axes))

    def _on_basis(self, target: Combination) -> Array:
        times = len(target.weights)
        parts = [
            target.regressors.get(p.name, np.zeros((times, p.size)))
            for p in self._likelihood.integrated
        ]
        return np.hstack([np.empty((times, 0)), *parts]) @ self._likelihood.basis.to_user

    def _by_time(self, steps: Array) -> Array:
        times = len(self._design.table.index)
        return steps.reshape(times, len(steps) // times, *steps.shape[1:])

    def _inserted(self, steps: Array, further: list[Array]) -> Array:
        if not further:
            return steps
        by_time, place = self._by_time(steps), self._place
        joined = np.hstack([by_time[:, :place], np.stack(further, axis=1), by_time[:, place:]])
        return joined.reshape(len(joined) * joined.shape[1], *steps.shape[1:])


def _simulate(blocks: list[Array], times: int, rows: Array, rng: np.random.Generator) -> Array:
    """(times, rows, blocks) outputs, less their mean.

    One output takes one shock a time, from the filter. Several need the states themselves.
    """
    shapes = [read_block(block).loading.shape for block in blocks]
    counts = [states if outputs > 1 else 1 for _, outputs, states in shapes]
    parts = np.split(rng.normal(size=(times, sum(counts))), np.cumsum(counts)[:-1], axis=1)
    outputs = np.empty((times, rows.size, len(blocks)))
    for b, (block, shocks) in enumerate(zip(blocks, map(np.ascontiguousarray, parts), strict=True)):
        if shapes[b][1] > 1:
            outputs[..., b] = simulation.walk(block, shocks, rows)
        else:
            plain = np.ones((times, 1)), np.empty((times, 0)), np.empty((0, 1)), _FIRST_ROW
            outputs[..., b] = entry.simulate(block, shocks[:, 0], *plain, shocks[:, 0])[:, None]
    return outputs
