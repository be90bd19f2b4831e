"""A design whose sum of terms is hidden behind a family."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_lm.data.table import Table
from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.kernels.processes.noise import white_noise
from bayes_lm.model.design import Design
from bayes_lm.model.scales import Scales
from bayes_lm.terms.families.additive import Normal
from bayes_lm.terms.families.family import NUGGET, Family
from bayes_lm.terms.parameter import Parameter, Values
from bayes_lm.terms.priors import Prior
from bayes_lm.terms.term import Component

METHODS = ("auto", "particle", "grid")

_FAINT = 1e-4
_WIDTH = 3.0  # of a start, in spreads of the series
_LEAST_SPREAD = 0.5  # of a signal that has no units
_EARLY = 10  # rows for each starting value, over which its effect is sized


class LatentDesign(Design):
    """Its `y` is the signal that each observation suggests, which scales the default priors.

    The last process is the nugget. A diffuse start takes a wide proper law from the data. Without a
    `family` it is a `Nonlinear` model's, and holds only the data and the parameters.
    """

    latent = True

    def __init__(
        self,
        components: Sequence[Component],
        table: Table,
        transform: Transform,
        defaults: Mapping[str, Prior] | None,
        family: Family | None,
        method: str,
    ) -> None:
        super().__init__(components, table, transform, defaults)
        self.family, self.method, self.observed = family, method, self.y
        self.heavy = [b for b, process in enumerate(self.processes) if process.noise]
        self.size = np.ones(self.n)
        if family:
            family.check(table)
            self.size = np.nan_to_num(family.sizes(table))
            self.y = family.working(self.observed, self.size)

    @property
    def scored(self) -> Array:
        return self.seen

    @property
    def discrete(self) -> bool:
        """Whether y may tie with a draw of it."""
        return self.family is None or self.family.discrete

    @property
    def independent(self) -> bool:
        """Whether no term is random, so that the likelihood is a plain product of densities."""
        return self.family is not None and len(self.processes) == 1 and self.method == "auto"

    @property
    def steered(self) -> bool:
        """Whether a Gaussian model comes near enough to lead the particles."""
        return not (self.family is None or self.heavy or isinstance(self.family, Normal))

    @property
    def marginal(self) -> bool:
        """Whether it is Gaussian but for its heavy steps, so that particles draw only those."""
        return bool(self.heavy) and isinstance(self.family, Normal)

    def completed(self, values: Values) -> Values:
        """With the fixed ones, and a nugget that is faint beside the family's own noise."""
        values = self.fixed | values
        if self.family and self.family.has_units:
            doubt = self.family.doubt(self.observed, self.size, self.family.numbers(values))
            values[NUGGET] = _FAINT * np.sqrt(doubt)
        return values

    def observations(self, values: Values) -> tuple[Any, ...]:
        """As `kernels.families.Observed`."""
        assert self.family is not None
        return self.family.kind, self.family.numbers(values), self.observed, self.size

    def law(self, values: Values, signal: Array, rows: Any = slice(None)) -> Any:
        """That of y, for a signal whose first axis is those `rows`."""
        assert self.family is not None
        size = self.size[rows].reshape(-1, *[1] * (signal.ndim - 1))
        return self.family.law(signal, size, self.family.numbers(values))

    def drawn(self, values: Values, signal: Array, rng: Any, rows: Any = slice(None)) -> Array:
        """A y for each entry of the signal, and NaN where that is."""
        y = self.law(values, np.nan_to_num(signal), rows).rvs(signal.shape, rng)
        return np.where(np.isnan(signal), np.nan, y)

    def prior(self, parameter: Parameter) -> Any:
        if parameter in self.diffuse:
            return self.wide_starts[parameter.name]
        return super().prior(parameter)

    @cached_property
    def wide_starts(self) -> dict[str, Prior]:
        """About the first observations, and wide enough to explain all their spread."""
        if self._defaults and all(p.name in self._defaults for p in self.diffuse):
            return {p.name: self._defaults[p.name] for p in self.diffuse}
        found, spread = {}, self.scales.spread
        for p in self.diffuse:
            columns = self.regressors[p.name][self.seen]
            first = int(columns.any(axis=1).argmax())
            early = slice(first, first + _EARLY * p.size)
            weights = self.scales.weights[early]
            sizes = np.sqrt(np.mean((weights[:, None] * columns[early]) ** 2, axis=0))
            centre = np.average(self.scales.y[early], weights=weights**2)
            level = np.ptp(columns, axis=0) == 0
            mean = np.where(level, centre / (columns[0] + ~level), 0.0)
            sd = _WIDTH * spread / np.where(sizes > 0, sizes, 1.0)
            found[p.name] = Prior.trusted(
                "Normal", mu=mean.reshape(p.shape), sigma=sd.reshape(p.shape)
            )
        return found

    @cached_property
    def scales(self) -> Scales:
        return replace(super().scales, least_spread=0.0 if self.has_units else _LEAST_SPREAD)

    @cached_property
    def plain_scales(self) -> Scales:
        """With every row at its full weight, outliers too."""
        return replace(self.scales, weights=np.ones(self.scales.y.size))

    @property
    def search_scales(self) -> Scales:
        """Through a log link, an ordinary slope on one huge regressor would overflow."""
        return self.scales if self.has_units else self.plain_scales

    @property
    def has_units(self) -> bool:
        """Whether the signal is in those of y."""
        return bool(self.family and self.family.has_units)


def needs_particles(components: Sequence[Component]) -> bool:
    return any(c.path == NUGGET or (c.process and c.process.noise) for c in components)


def latent_design(
    components: list[Component],
    table: Table,
    transform: Transform,
    defaults: Mapping[str, Prior] | None,
    family: Family | None,
    method: str,
) -> LatentDesign:
    """Without a family, a `Noise` term becomes one."""
    if not isinstance(method, str) or method not in METHODS:
        raise ModelError(f"This model is not Gaussian. {unknown('method', method, METHODS)}")
    if table.series or any(
        c.lag or c.reads_columns or (c.process and c.process.recursion) for c in components
    ):
        raise ModelError(
            "Families, heavy-tailed steps, particles and the grid are for sums of Gaussian terms: "
            "not for VAR, StateSpace, ScoreDrivenFI, or a TimeVaryingAR with a Trend."
        )
    if family is None and components[-1].path != NUGGET:
        noises = [c for c in components if c.process and c.process.builder is white_noise]
        if (noise := next((c for c in noises if not c.signal), None)) is None or not noise.process:
            raise ModelError(
                "A particle or grid filter weighs each observation by its density. Add Noise() "
                "with a constant sigma, or give a `family`."
            )
        family, components = Normal(noise.process.parameters[0].given, noise.path), [*components]
        components.remove(noise)
    if family:
        components = [*components, *family.components(table)]
    return LatentDesign(components, table, transform, defaults, family, method)
