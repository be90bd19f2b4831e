"""A model's components on one table of data: its arrays, its parameters and their priors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.terms.domains import Interval, Scale
from bayes_lm.terms.parameter import Parameter, Values, split
from bayes_lm.terms.priors import support
from bayes_lm.terms.term import Component


class Design:
    def __init__(self, components: Sequence[Component], table: Table) -> None:
        self.components, self.table = components, table
        self.n, self.seen = len(table.index), ~np.isnan(table.y)
        self.processes = [c.process for c in components if c.process]
        self.parameters: dict[str, Parameter] = {}
        self.regressors: dict[str, Array] = {}  # (n, size) for each linear coefficient
        weights = []
        # A regressor is unknown only where y is too, so there any finite value will do.
        for component in components:
            weight = np.ones(self.n) if component.weight is None else component.weight
            for effect in component.effects:
                self.parameters[effect.parameter.name] = effect.parameter
                regressors = effect.design * weight[:, None]
                self.regressors[effect.parameter.name] = np.nan_to_num(regressors, copy=False)
            if component.process:
                self.parameters |= {p.name: p for p in component.process.parameters}
                weights.append(np.nan_to_num(weight))
        self.weights = np.column_stack(weights)  # (n, processes)
        self.fixed: Values = {p.name: p.given for p in self.parameters.values() if p.fixed}
        self.free = [p for p in self.parameters.values() if not (p.fixed or p.hidden)]
        self.starts = [p for p in self.parameters.values() if p.hidden and not p.fixed]
        self.coefficients = [p for p in self.free if p.name in self.regressors]
        self.diffuse = [p for p in self.starts if p.given.distribution == "Flat"]
        self.scored = int(self.seen.sum()) - len(self.diffuse)  # the rest resolve diffuse starts

    @property
    def unknown_regressors(self) -> Array:
        """(n,) True where a regressor is missing, and so the signal is undefined."""
        return np.isnan(sum(self.table.columns.values(), np.zeros(self.n)))

    def stacked(self, parameters: Iterable[Parameter]) -> Array:
        return np.hstack([np.empty((self.n, 0)), *(self.regressors[p.name] for p in parameters)])

    def mean(self, values: Values) -> Array:
        """The contribution of the linear coefficients that `values` holds."""
        parts = (
            x @ np.ravel(values[name]) for name, x in self.regressors.items() if name in values
        )
        return sum(parts, np.zeros(self.n))

    def values(self, params: Mapping[str, Any] | None, complete: bool = True) -> Values:
        """The user's `params`, checked, with the fixed values."""
        if not isinstance(params, Mapping | None):
            raise ModelError(f"`params` must be a dict by parameter name, not {params!r}.")
        values, visible = dict(self.fixed), [n for n, p in self.parameters.items() if not p.hidden]
        for name, value in (params or {}).items():
            if name not in visible:
                raise ModelError(unknown("parameter", name, visible))
            values[name] = self.parameters[name].checked(value)
            if name in self.fixed and not np.array_equal(values[name], self.fixed[name]):
                raise ModelError(
                    f"The model fixes {name} at {self.fixed[name]}. Leave it out of `params`, or "
                    "leave it free in the term."
                )
        missing = [p.name for p in self.free if p.name not in values]
        if complete and missing:
            raise ModelError(f"`params` needs a value for {', '.join(missing)}.")
        return values

    def prior(self, parameter: Parameter) -> Any:
        if parameter.given is not None:
            return parameter.given
        return parameter.domain.default_prior(*self._sizes[parameter.name])

    def limits(self, parameter: Parameter) -> tuple[float, float]:
        """The range of a bounded parameter, narrowed by a prior that the user gave it."""
        domain = parameter.domain
        if parameter.given is None or not isinstance(domain, Interval):
            return domain.lower, domain.upper
        return domain.narrowed(parameter.name, *support(parameter.given))

    @cached_property
    def guesses(self) -> Values:
        """Where a search should start, for the scales and the coefficients."""
        shrink = self.residual_scale / self._centre_and_spread[1] / np.sqrt(len(self.processes))
        scales = [p.name for p in self.free if isinstance(p.domain, Scale)]
        guesses = {name: np.asarray(self._sizes[name][1] * shrink) for name in scales}
        if self.coefficients:
            basis, root = self._least_squares
            solved = np.linalg.solve(root, basis.T @ self._known_errors)
            guesses |= split(solved, [*self.diffuse, *self.coefficients])
        return guesses

    @cached_property
    def residual_scale(self) -> float:
        """The size of the errors from least squares, or 1 without data."""
        if not self.seen.any():
            return 1.0
        basis, errors = self._least_squares[0], self._known_errors
        return _size(errors - basis @ (basis.T @ errors)) or 1.0

    @property
    def _known_errors(self) -> Array:
        """The observed y less the fixed part of its mean."""
        return (self.table.y - self.mean(self.fixed))[self.seen]

    @cached_property
    def _least_squares(self) -> tuple[Array, Array]:
        return np.linalg.qr(self.stacked([*self.diffuse, *self.coefficients])[self.seen])

    @cached_property
    def _centre_and_spread(self) -> tuple[float, float]:
        """Of y less its known mean: about its average if the model can find that, else about 0."""
        y = self._known_errors
        columns = self.stacked([*self.starts, *self.coefficients])[self.seen]
        centre = float(y.mean()) if (np.ptp(columns, axis=0) == 0).any() else 0.0
        return centre, _size(y - centre) or 1.0

    @cached_property
    def _sizes(self) -> dict[str, tuple[Any, Any]]:
        """The mean and scale of each parameter's default prior.

        A process may explain all the spread of y, and so may the part of a regressor that the other
        regressors do not explain.
        """
        centre, spread = self._centre_and_spread
        sizes: dict[str, tuple[Any, Any]] = {}
        for process, weight in zip(self.processes, self.weights[self.seen].T, strict=True):
            sizes |= {p.name: (0.0, spread / (_size(weight) or 1.0)) for p in process.parameters}
        if self.coefficients:
            root = self._least_squares[1]
            scales = np.linalg.norm(linalg.solve_triangular(root, np.eye(len(root))), axis=1)
            scales *= spread * np.sqrt(self.seen.sum())
            parts = split(scales, [*self.diffuse, *self.coefficients])
            for parameter in self.coefficients:
                column = self.regressors[parameter.name][self.seen]
                mean = centre / column[0, 0] if column.min() == column.max() else 0.0
                sizes[parameter.name] = (mean, parts[parameter.name])
        return sizes


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
