"""Paths given the data: what a `Fit` asks of the Gaussian engine."""

from collections.abc import Callable, Container
from dataclasses import dataclass

import numpy as np

from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.kalman import entry
from bayes_lm.model.design import Design
from bayes_lm.model.likelihood import ONE_SERIES, given_only
from bayes_lm.terms.parameter import Values


@dataclass(frozen=True)
class Target:
    """A path: Σ weights[t, b] · process b + Σ regressors[name][t] · coefficients."""

    weights: Array
    regressors: dict[str, Array]
    undefined: Array  # (n,) True where a regressor that it needs is missing
    is_y: bool

    def known_part(self, values: Values) -> Array | float:
        regressors = self.regressors.items()
        return sum((x @ np.ravel(values[name]) for name, x in regressors if name in values), 0.0)


@dataclass(frozen=True)
class FunctionOfValues:
    """A path that the parameters settle, such as a curve."""

    function: Callable[[Values], Array]
    limits: tuple[float, float]
    transform = Transform()

    def moments(self, values: Values) -> tuple[Array, Array]:
        path = self.function(values)
        return path, np.zeros(path.size)

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        return self.function(values)


def find_target(design: Design, name: object) -> Target:
    """A term's path leaves out its predictor; the signal and y include the predictors."""
    names = [*dict.fromkeys(c.path for c in design.components)]
    if str(name) not in (*names, "signal", "y", design.table.y_name):
        raise ModelError(unknown("path", name, [*names, *design.moving_parameters, "signal", "y"]))
    term = str(name) in names
    regressors: dict[str, Array] = {}
    weights, undefined = [], np.zeros(design.n, bool)
    for component in design.components:
        included = component.path == str(name) if term else component.signal or name != "signal"
        weight = np.full(design.n, float(included))
        if included and not term and component.weight is not None:
            weight = component.weight
        if component.process:
            weights.append(weight)
        if included:
            regressors |= {e.parameter.name: e.design * weight[:, None] for e in component.effects}
    for array in (*weights, *regressors.values()):
        undefined |= np.isnan(array).reshape(design.n, -1).any(axis=1)
    regressors = {key: np.nan_to_num(array) for key, array in regressors.items()}
    is_y = not term and name != "signal"
    return Target(np.nan_to_num(np.column_stack(weights)), regressors, undefined, is_y)


class Smoother:
    """One path given the data. Coefficients that are not `known` are integrated out.

    The path is a second step at each time, which is never observed. y needs none: it is wanted
    only at its gaps.
    """

    limits = None

    def __init__(self, design: Design, name: object, known: Container[str]) -> None:
        self._design, self._target = design, find_target(design, name)
        self.transform = design.transform if self._target.is_y else Transform()
        self._likelihood = given_only(design, known)
        basis, regressors = self._likelihood.basis, self._target.regressors
        parts = [
            regressors.get(p.name, np.zeros((design.n, p.size)))
            for p in self._likelihood.integrated
        ]
        columns = np.hstack([np.empty((design.n, 0)), *parts]) @ basis.to_user
        self._weights = _interleave(design.weights, self._target.weights)
        self._columns = _interleave(basis.columns, columns)

    def moments(self, values: Values) -> tuple[Array, Array]:
        """The exact mean and standard deviation."""
        values = values | self._design.fixed
        blocks, prior = self._likelihood.blocks(values), self._likelihood.basis.prior
        mean, variance = self._smooth(blocks, self._likelihood.residual(values), prior)
        sd = self._finish(np.sqrt(np.abs(variance)), np.zeros(self._design.n))
        return self._finish(mean + self._target.known_part(values), self._design.y), sd

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        """One draw, joint over time: simulate each process, then smooth what the data differ by.

        This is the method of Durbin and Koopman (2002). The same `rng` gives every path of a
        model the same states, whatever times and regressors follow the last observation.
        """
        design, values = self._design, values | self._design.fixed
        blocks, prior = self._likelihood.blocks(values), self._likelihood.basis.prior.copy()
        prior[:, -1] += rng.normal(size=len(prior)) * (prior.diagonal() != 0)
        shocks = rng.normal(size=(design.n, len(blocks))).T.copy()
        states = np.column_stack(list(map(_simulate, blocks, shocks)))
        residual = self._likelihood.residual(values) - np.einsum("tb,tb->t", states, design.weights)
        path = self._smooth(blocks, residual, prior)[0] + self._target.known_part(values)
        path += np.einsum("tb,tb->t", states, self._target.weights)
        return self._finish(path, design.y)

    def _smooth(self, blocks: list[Array], residual: Array, prior: Array) -> tuple[Array, Array]:
        packed = np.concatenate(blocks)
        if self._target.is_y:
            weights, columns, _, series = self._likelihood.arrays
            return entry.smooth(packed, residual, weights, columns, prior, series)
        values, series = (
            _interleave(residual, np.full(residual.size, np.nan)),
            np.zeros(2, np.int64),
        )
        mean, variance = entry.smooth(packed, values, self._weights, self._columns, prior, series)
        return mean[1::2], variance[1::2]

    def _finish(self, path: Array, where_observed: Array) -> Array:
        if self._target.is_y:
            path = np.where(self._design.seen, where_observed, path)
        return np.where(self._target.undefined, np.nan, path)


def _interleave(first: Array, second: Array) -> Array:
    return np.stack([first, second], axis=1).reshape(2 * len(first), *first.shape[1:])


def _simulate(block: Array, shocks: Array) -> Array:
    n = shocks.size
    no_columns = np.empty((n, 0)), np.empty((0, 1))
    return entry.simulate(block, shocks, np.ones((n, 1)), *no_columns, ONE_SERIES, shocks)
