"""`load`: a fit from the file that `Fit.save` wrote."""

import json
from dataclasses import replace

import numpy as np

from bayes_lm.arguments import spellchecked
from bayes_lm.errors import DataError, ModelError
from bayes_lm.model import recipe
from bayes_lm.model.model import Model
from bayes_lm.model.siblings import StateSpace
from bayes_lm.results import storage, writing
from bayes_lm.results.estimates import Point
from bayes_lm.results.fit import Fit
from bayes_lm.results.protocol import Engine


@spellchecked
def load(file: writing.File, model: Model | None = None) -> Fit:
    """Open a saved fit. No code from the file is run.

    Parameters
    ----------
    file
        What `Fit.save` wrote.
    model
        The model that was fitted. It is needed only if it holds code of your own, as a
        `StateSpace` does, since no code is saved.
    """
    path = writing.as_path(file)
    stored = storage.read(path)
    if model is not None:
        _check_same_model(model, stored)
    elif own := sorted(set(recipe.own_code(stored.recipe["model"]))):
        raise ModelError(
            f"The model in {path} holds code of your own ({', '.join(own)}), which is not saved. "
            "Build the same model again, and pass it: load(file, model=model)."
        )
    try:
        model = model or recipe.read_model(stored.recipe)
        specification = model._specification
        procedure = recipe.read_procedure(stored.recipe)
        columns = zip(specification.columns, stored.table.columns.values(), strict=True)
        series = tuple(specification.y) if isinstance(specification.y, list) else ()
        design = specification.design(
            replace(stored.table, columns=dict(columns), series=series),
            procedure,
            recipe.read_defaults(stored.recipe),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise DataError(f"The model in {path} cannot be rebuilt: {error}") from None
    engine = model._engine(design, procedure)
    if isinstance(model, StateSpace) and isinstance(stored.estimate, Point):
        _check_same_likelihood(engine, stored.estimate)
    return Fit(engine, stored.estimate, stored.seed)


def _check_same_model(model: Model, stored: storage.Stored) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"`model` must be a Model, not a {type(model).__name__}.")
    given = json.loads(json.dumps(recipe.write_model(model._specification)))
    if not recipe.is_same(given, stored.recipe["model"]):
        raise ModelError(
            f"The file holds a fit of {stored.recipe['title']}, which is not {model!r}. Pass the "
            "model as it was fitted."
        )


def _check_same_likelihood(engine: Engine, point: Point) -> None:
    """The user's code is not saved, so only its result can show that it has changed."""
    if not np.isclose(engine.at(point.values).loglik, point.loglik, 1e-6, 1e-6):
        raise ModelError(
            "That model gives another likelihood than the file's. Pass it as it was fitted."
        )
