"""An autoregression whose coefficients change."""

from typing import Any

from bayes_lm.arguments import spellchecked, whole_number
from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.kernels.processes.local_arma import local_autoregression
from bayes_lm.terms import local
from bayes_lm.terms.domains import Scale
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.term import Component, ProcessTerm


class TimeVaryingAR(ProcessTerm):
    """x[t] = a₁(u) x[t − 1] + … + aₚ(u) x[t − p] + σ(u) e[t], with u = t/n.

    It starts as the stationary process with its first coefficients. The paths are `tvar_ar`, or
    `tvar_ar1`, `tvar_ar2`, … for more than one lag, and their coefficients end in `_coef`.

    Parameters
    ----------
    p
        The order.
    coef
        A curve for every lag, or a list with a curve, a number, a prior or None for each.
    sigma
        A number, a prior or a curve.
    name
        Another prefix.
    """

    default_name = "tvar"

    @spellchecked
    def __init__(self, p: int, coef: Any, *, sigma: Any = None, name: str | None = None) -> None:
        self.p, self.coef, self.sigma = whole_number("p", p, 1, local.MAX_ORDER), coef, sigma
        if not local.has_curve(coef):
            raise ModelError(
                "`coef` needs a curve, as in TimeVaryingAR(2, curves.Linear()). For constant "
                "coefficients use ARFIMA(p=2, d=0)."
            )
        if isinstance(coef, list | tuple) and len(coef) != p:
            raise ModelError(f"p={p}, but `coef` has {len(coef)} entries.")
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        sigma = local.scalar(f"{self.prefix}_sigma", "sigma", self.sigma, Scale())
        return sigma, *local.lag_curves(f"{self.prefix}_ar", "ar", self.coef, self.p)

    def components(self, table: Table) -> list[Component]:
        process = local.over_paths(local_autoregression, self.parameters(), table)
        definition = f"AR({self.p}) with coefficients that follow curves"
        return [Component(self.prefix, f"{self.prefix}[t]", (), process, None, definition)]
