"""What a `Model` is made of, and how a fit was asked for."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayes_lm.data.frames import Selection
from bayes_lm.data.table import Table, make_table
from bayes_lm.data.transform import Transform
from bayes_lm.inference.settings import Settings
from bayes_lm.model.design import Design
from bayes_lm.model.latent.design import latent_design, needs_particles
from bayes_lm.model.methods import adapted
from bayes_lm.terms.families.family import Family
from bayes_lm.terms.priors import Prior, call_text, literal
from bayes_lm.terms.term import Term


@dataclass(frozen=True)
class Specification:
    """The arguments of `Model`."""

    terms: Term
    y: Selection
    transform: str | float | None
    equally_spaced: bool
    family: Family | None = None
    sibling: Any = None  # the `VAR`, `StateSpace` or `Nonlinear` that made them

    @property
    def columns(self) -> tuple[Hashable, ...]:
        return (self.terms + self.family if self.family else self.terms).columns

    def table(self, data: Any, need_y: bool = True) -> Table:
        return make_table(
            data,
            y=self.y,
            columns=self.columns,
            equally_spaced=self.equally_spaced,
            need_y=need_y,
            may_be_constant=self.may_be_constant,
        )

    @property
    def may_be_constant(self) -> bool:
        """Counts that are all the same still tell their rate."""
        return bool(self.family and self.family.discrete) or hasattr(self.sibling, "log_density")

    def design(
        self,
        table: Table,
        procedure: "Procedure | None" = None,
        defaults: Mapping[str, Prior] | None = None,
    ) -> Design:
        method, m = (procedure.method, procedure.m) if procedure else ("auto", None)
        transform = Transform.named(self.transform)
        components = self.terms.components(replace(table, y=transform.of(table)))
        components = [adapted(c, method, m) for c in components]
        if self.family or needs_particles(components) or method in ("particle", "grid"):
            return latent_design(components, table, transform, defaults, self.family, method)
        return Design(components, table, transform, defaults)

    def __str__(self) -> str:
        if self.sibling:
            return call_text(self.sibling)
        options = {"y": self.y, "family": self.family, "transform": self.transform}
        options["equally_spaced"] = self.equally_spaced or None
        given = (f", {key}={literal(value)}" for key, value in options.items() if value is not None)
        return f"Model({self.terms!r}{''.join(given)})"


@dataclass(frozen=True)
class Procedure:
    """The arguments of `fit` or `fit_ml`, kept so that a fit can be made again on other rows."""

    method: str = "auto"
    m: int | None = None
    starts: int | None = None
    settings: Settings | None = None  # with these it samples, and without them it maximises
    particles: int | None = None

    @property
    def quiet(self) -> Settings | None:
        return self.settings and replace(self.settings, progressbar=False)
