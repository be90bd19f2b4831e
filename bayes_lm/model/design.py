"""A model's components on one table of data: its arrays, its parameters and their priors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg

from bayes_lm.data.outliers import robust_weights
from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.model.basis import echelon
from bayes_lm.terms.domains import Interval, Scale, Weight
from bayes_lm.terms.parameter import Parameter, Values, split
from bayes_lm.terms.priors import Prior, support
from bayes_lm.terms.regions import ROUGHNESS, Region, SplineRegion
from bayes_lm.terms.term import Component, Process

_MOST_STARTS = 2_000
_SMOOTHING_LAGS = 12
_ROUGHNESS = Prior.trusted("HalfNormal", sigma=ROUGHNESS)


class Design:
    """`defaults` are the default priors, where they were scaled to other rows than these.

    Its arrays have a row for each of n steps: one for each series at each time.
    """

    latent = False

    def __init__(
        self,
        components: Sequence[Component],
        table: Table,
        transform: Transform,
        defaults: Mapping[str, Prior] | None = None,
    ) -> None:
        self.components, self.table, self.transform = components, table, transform
        self.y, self._defaults = transform.of(table).ravel(), defaults
        self.lagged = [c for c in components if c.lag]
        for component in self.lagged:  # a value is scored only if its lags are observed too
            self.y = np.where(np.isnan(np.asarray(component.weight)), np.nan, self.y)
        self.n, self.seen, self.series = self.y.size, ~np.isnan(self.y), np.arange(table.width)
        self.processes = [c.process for c in components if c.process]
        self.is_cut = any(p.lags for p in self.processes)  # see `truncation`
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
                self.parameters |= {p.name: p for p in component.process.every_parameter}
                weights.append(np.nan_to_num(weight))
        self.weights = np.column_stack(weights)  # (n, processes)
        self.fixed: Values = {p.name: p.given for p in self.parameters.values() if p.fixed}
        self.free = [p for p in self.parameters.values() if not (p.fixed or p.hidden)]
        self.starts = [p for p in self.parameters.values() if p.hidden and not p.fixed]
        if (count := sum(p.size for p in self.starts)) > _MOST_STARTS:
            raise ModelError(
                f"The terms have {count:,} starting states in all, and the limit is "
                f"{_MOST_STARTS:,}. Use Fourier for the longest seasons."
            )
        self.coefficients = [p for p in self.free if p.name in self.regressors]
        self.diffuse = [p for p in self.starts if p.given.distribution == "Flat"]
        self.curves = {p.path: (q, p) for q in self.processes for p in q.parameters if p.curve}
        self.recursion = next((p.recursion for p in self.processes if p.recursion), None)
        # A penalised spline's roughness is in the prior alone.
        self.roughness = {
            p.name: Parameter(f"{p.path}_roughness", _ROUGHNESS, Scale())
            for p in self.free
            if isinstance(p.domain, SplineRegion) and p.given is None
        }

    @property
    def moving_parameters(self) -> list[str]:
        """The names of their paths."""
        return [self.recursion.path] if self.recursion else list(self.curves)

    @cached_property
    def scored(self) -> Array:
        """(n,) True at the observations, except those that resolve a diffuse start."""
        scored = self.seen.copy()
        if self.diffuse and scored.any():
            columns = echelon(self.stacked(self.diffuse)[self.seen])[0]
            scored[np.flatnonzero(self.seen)[(columns != 0).argmax(axis=0)]] = False
        return scored

    @cached_property
    def log_jacobian(self) -> Array:
        """(n,) from the density of the transformed series to that of the user's."""
        return self.transform.log_jacobian(self.table.y).ravel()

    @cached_property
    def unknown_regressors(self) -> Array:
        """(n,) True where a regressor is missing, and so the signal is undefined."""
        total = sum(self.table.columns.values(), np.zeros(len(self.table.index)))
        return np.isnan(total).repeat(self.table.width)

    def names_y(self, path: str) -> bool:
        """The name of its column does too, unless another path has that name."""
        outputs = (output.path for c in self.components for output in c.outputs)
        others = {"signal", *(c.path for c in self.components), *outputs}
        return path == "y" or (path == self.table.y_name and path not in others)

    def where_defined(self, signal: Array) -> Array:
        """With NaN where a regressor is missing."""
        return np.where(self.unknown_regressors, np.nan, signal)

    def stacked(self, parameters: Iterable[Parameter]) -> Array:
        return np.hstack([np.empty((self.n, 0)), *(self.regressors[p.name] for p in parameters)])

    def mean(self, values: Values) -> Array:
        """The contribution of the linear coefficients that `values` holds."""
        return linear_part(self.regressors, values, self.n)

    def values(self, params: Mapping[str, Any] | None, complete: bool = True) -> Values:
        """The user's `params`, checked, with the fixed values."""
        if not isinstance(params, Mapping | None):
            raise ModelError(f"`params` must be a dict by parameter name, not {params!r}.")
        values, visible = dict(self.fixed), [n for n, p in self.parameters.items() if not p.hidden]
        unread = [p.name for p in self.roughness.values()]
        for name, value in (params or {}).items():
            if name in unread:
                continue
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
        return self.defaults[parameter.name] if parameter.given is None else parameter.given

    @cached_property
    def defaults(self) -> Mapping[str, Prior]:
        unset = [p for p in self.free if p.given is None]
        if self._defaults is not None and all(p.name in self._defaults for p in unset):
            return self._defaults
        return {p.name: p.domain.default_prior(*self.sizes[p.name]) for p in unset}

    def limits(self, parameter: Parameter) -> tuple[float, float]:
        """The range of a bounded parameter, narrowed by a prior that the user gave it."""
        domain = parameter.domain
        if parameter.given is None and isinstance(domain, Weight):
            return domain.searched
        if parameter.given is None or not isinstance(domain, Interval | Weight):
            return domain.lower, domain.upper
        return domain.narrowed(parameter.name, *support(parameter.given))

    @cached_property
    def guesses(self) -> Values:
        """Where a search should start, for the scales and the coefficients."""
        shrink = self.residual_scale / self._centre_and_spread[1] / np.sqrt(len(self.processes))
        guesses = {}
        for p in self.free:
            if p.role == "sigma":
                unit = p.domain.constant if isinstance(p.domain, Region) else 1.0
                unit = p.domain.share if isinstance(p.domain, Scale) else unit
                guesses[p.name] = np.asarray(unit * self._process_scales[p.name] * shrink)
            if isinstance(p.domain, Scale) and p.name in self._own_sizes:
                guesses[p.name] = np.asarray(self._own_sizes[p.name][1], float)
        if self.coefficients:
            basis, root = self._least_squares
            solved = _solve(root, basis.T @ (self.robust_weights * self._known_errors))
            guesses |= split(solved, [*self.diffuse, *self.coefficients])
        return guesses

    def typical_size(self, parameter: Parameter) -> Array:
        """How far a coefficient must move to matter as much as the errors do."""
        return self.sizes[parameter.name][1] * self.residual_scale / self._centre_and_spread[1]

    @cached_property
    def residual_scale(self) -> float:
        """The size of the errors from least squares, or 1 without data."""
        return (_size(self._residuals) or 1.0) if self.seen.any() else 1.0

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the past of y predicts it a thousand times better than its regressors do."""
        if not self.seen.any():
            return False
        errors = np.full(self.n, np.nan)
        errors[self.seen] = self._residuals
        return any(_is_smooth(series) for series in errors.reshape(-1, self.table.width).T)

    @cached_property
    def _residuals(self) -> Array:
        basis, errors = self._least_squares[0], self.robust_weights * self._known_errors
        return errors - basis @ (basis.T @ errors)

    @cached_property
    def robust_weights(self) -> Array:
        """One for each observed row, so that no outlier in y or a regressor decides a scale."""
        rows = np.column_stack([robust_weights(y) for y in self._each_series]).ravel()[self.seen]
        regressors = [column.repeat(self.table.width) for column in self.table.columns.values()]
        for regressor in (*regressors, *(np.asarray(c.weight) for c in self.lagged)):
            rows = np.minimum(rows, robust_weights(regressor[self.seen]))
        return rows

    @property
    def outliers(self) -> Array:
        """The rows at which y lies so far out that default priors do not allow for it."""
        weights = np.column_stack([robust_weights(y) for y in self._each_series])
        return np.flatnonzero(weights < 1)

    @property
    def _each_series(self) -> Array:
        return self.y.reshape(-1, self.table.width).T

    @property
    def _known_errors(self) -> Array:
        """The observed y less the fixed part of its mean."""
        return (self.y - self.mean(self.fixed))[self.seen]

    @cached_property
    def _least_squares(self) -> tuple[Array, Array]:
        columns = self.stacked([*self.diffuse, *self.coefficients])[self.seen]
        return np.linalg.qr(self.robust_weights[:, None] * columns)

    @cached_property
    def _centre_and_spread(self) -> tuple[float, float]:
        """Of y less its known mean: about its average if the model can find that, else about 0."""
        y, weights = self._known_errors, self.robust_weights
        columns = self.stacked([*self.starts, *self.coefficients])[self.seen]
        level = any(p.differences[1:] and sum(p.differences) == 0 for p in self._unweighted)
        centre = 0.0
        if level or (np.ptp(columns, axis=0) == 0).any():
            centre = float(np.average(y, weights=weights**2))
        return centre, _size(weights * (y - centre)) or 1.0

    @property
    def _unweighted(self) -> list[Process]:
        return [c.process for c in self.components if c.process and c.weight is None]

    @cached_property
    def _own_sizes(self) -> dict[str, tuple[Any, Any]]:
        return {name: size for c in self.components for name, size in c.sizes.items()}

    @cached_property
    def _process_scales(self) -> dict[str, float]:
        spread, pairs = self._centre_and_spread[1], zip(self.processes, self.weights.T, strict=True)
        return {
            parameter.name: spread / (_size(self.robust_weights * weight[self.seen]) or 1.0)
            for process, weight in pairs
            for parameter in process.every_parameter
        }

    @cached_property
    def sizes(self) -> dict[str, tuple[Any, Any]]:
        """The mean and scale of each parameter's default prior.

        A process may explain all the spread of y, and so may the part of a regressor that the other
        regressors do not explain.
        """
        centre, spread = self._centre_and_spread
        sizes: dict[str, tuple[Any, Any]] = {n: (0.0, s) for n, s in self._process_scales.items()}
        if self.coefficients:
            root = self._least_squares[1]
            scales = np.linalg.norm(linalg.solve_triangular(root, np.eye(len(root))), axis=1)
            scales *= spread * np.sqrt(self.seen.sum())
            parts = split(scales, [*self.diffuse, *self.coefficients])
            for parameter in self.coefficients:
                column = self.regressors[parameter.name][self.seen]
                mean = centre / column[0, 0] if column.min() == column.max() else 0.0
                sizes[parameter.name] = (mean, parts[parameter.name])
        return sizes | self._own_sizes


def linear_part(regressors: Mapping[str, Array], values: Values, rows: int) -> Array:
    """Σ regressors · coefficients, over those that `values` holds."""
    parts = (x @ np.ravel(values[name]) for name, x in regressors.items() if name in values)
    return sum(parts, np.zeros(rows))


def _solve(root: Array, right: Array) -> Array:
    """The first rows of a series may leave a coefficient open, as with a later step."""
    lengths = np.linalg.norm(root, axis=0)
    lengths[lengths == 0] = 1.0
    return np.linalg.lstsq(root / lengths, right)[0] / lengths


def _is_smooth(series: Array) -> bool:
    """By least squares on a few lags, over some of the times that have them all."""
    lags = min(_SMOOTHING_LAGS, series.size // 4)
    runs = np.lib.stride_tricks.sliding_window_view(series, lags + 1)[:: series.size // 1_000 + 1]
    runs = runs[~np.isnan(runs).any(axis=1)]
    if len(runs) <= 2 * lags + 1:  # too many gaps to tell, so they are closed up
        observed = series[~np.isnan(series)]
        return 0 < observed.size < series.size and _is_smooth(observed)
    return bool(abs(np.linalg.qr(runs).R[-1, -1]) < 1e-3 * np.linalg.norm(runs[:, -1]))


def _size(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
