"""The Gaussian engine, as `results` sees it."""

from dataclasses import dataclass

from bayes_lm.data.table import Table
from bayes_lm.model.design import Design
from bayes_lm.model.smoother import Smoother
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.priors import support


@dataclass(frozen=True)
class GaussianEngine:
    design: Design
    title: str

    @property
    def table(self) -> Table:
        return self.design.table

    @property
    def parameters(self) -> list[Parameter]:
        return self.design.free

    def prior_limits(self, parameter: Parameter) -> tuple[float, float]:
        return parameter.domain.narrowed(parameter.name, *support(self.design.prior(parameter)))

    def smoother(self, name: object, known: set[str]) -> Smoother:
        return Smoother(self.design, name, known)
