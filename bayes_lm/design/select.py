"""The one place where a model gets its kind of design."""

from collections.abc import Mapping
from copy import copy

from bayes_lm.data.table import Table
from bayes_lm.design.design import Design
from bayes_lm.design.latent import METHODS, LatentDesign
from bayes_lm.design.specification import FitOptions, Specification, whole
from bayes_lm.design.volatility import VolatilityDesign
from bayes_lm.parameters import Prior


def make_design(
    model: Specification,
    table: Table,
    options: FitOptions,
    kept_priors: Mapping[str, Prior] | None = None,
) -> Design:
    """It keeps a copy of the model, so that a later change to that cannot reach a fit."""
    parts = whole(model).parts
    kind: type[Design] = LatentDesign
    if any(part.is_volatile for part in parts):
        kind = VolatilityDesign
    elif all(part.is_gaussian for part in parts) and options.method not in METHODS[1:]:
        kind = Design
    return kind(copy(model), table, options, kept_priors)
