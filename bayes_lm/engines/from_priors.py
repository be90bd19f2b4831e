"""Values for a simulation: those that the user gave, and draws from the priors for the rest."""

from typing import Any

import numpy as np

from bayes_lm._typing import Values
from bayes_lm.design import Design
from bayes_lm.design.checks import check_drawable


def values_to_simulate(design: Design, params: Any, rng: np.random.Generator) -> Values:
    values = design.values(params, complete=False)
    check_drawable(design, values)
    if missing := [p for p in design.free if p.name not in values]:
        from bayes_lm.pymc.graph import draw_from_priors

        values |= draw_from_priors(design, missing, rng)
    return values
