"""A model's components on one table of data: its arrays, its parameters and their priors."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lm.data.outliers import robust_weights
from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.model.basis import echelon
from bayes_lm.model.scales import Scales, is_smooth
from bayes_lm.terms.domains import Interval, Scale, Weight
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.priors import Prior, support
from bayes_lm.terms.regions import ROUGHNESS, SplineRegion
from bayes_lm.terms.term import Component

_MOST_STARTS = 2_000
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
        return {p.name: p.domain.default_prior(*self.scales.sizes[p.name]) for p in unset}

    def limits(self, parameter: Parameter) -> tuple[float, float]:
        """The range of a bounded parameter, narrowed by a prior that the user gave it."""
        domain = parameter.domain
        if parameter.given is None and isinstance(domain, Weight):
            return domain.searched
        if parameter.given is None or not isinstance(domain, Interval | Weight):
            return domain.lower, domain.upper
        return domain.narrowed(parameter.name, *support(parameter.given))

    @cached_property
    def scales(self) -> Scales:
        """Those that no outlier in y or in a regressor decides."""
        weights = self._weights_of_y[self.seen]
        regressors = [column.repeat(self.table.width) for column in self.table.columns.values()]
        for regressor in (*regressors, *(np.asarray(c.weight) for c in self.lagged)):
            weights = np.minimum(weights, robust_weights(regressor[self.seen]))
        linear = [*self.diffuse, *self.coefficients]
        predictors = zip(self.processes, self.weights[self.seen].T, strict=True)
        return Scales(
            y=(self.y - self.mean(self.fixed))[self.seen],
            weights=weights,
            columns=self.stacked(linear)[self.seen],
            linear=linear,
            has_level=self._has_level,
            predictors=[(process.every_parameter, weight) for process, weight in predictors],
            known_sizes={name: size for c in self.components for name, size in c.sizes.items()},
        )

    @property
    def search_scales(self) -> Scales:
        """Those from which a search or a sampler starts."""
        return self.scales

    @cached_property
    def guesses(self) -> Values:
        return self.search_scales.guesses(self.free)

    @cached_property
    def is_smooth(self) -> bool:
        """Whether the past of y predicts it a thousand times better than its regressors do."""
        errors = np.full(self.n, np.nan)
        errors[self.seen] = self.scales.residuals
        return any(is_smooth(series) for series in errors.reshape(-1, self.table.width).T)

    @property
    def outliers(self) -> Array:
        """The rows at which y lies so far out that default priors do not allow for it."""
        return np.flatnonzero(self._weights_of_y < 1)

    @cached_property
    def _weights_of_y(self) -> Array:
        each = self.y.reshape(-1, self.table.width).T
        return np.column_stack([robust_weights(series) for series in each]).ravel()

    @property
    def _has_level(self) -> bool:
        """Whether a unit root or a constant regressor can find the average of y."""
        plain = [c.process for c in self.components if c.process and c.weight is None]
        if any(p.differences[1:] and sum(p.differences) == 0 for p in plain):
            return True
        columns = self.stacked([*self.starts, *self.coefficients])[self.seen]
        return bool(columns.size and (np.ptp(columns, axis=0) == 0).any())


def linear_part(regressors: Mapping[str, Array], values: Values, rows: int) -> Array:
    """Σ regressors · coefficients, over those that `values` holds."""
    parts = (x @ np.ravel(values[name]) for name, x in regressors.items() if name in values)
    return sum(parts, np.zeros(rows))
