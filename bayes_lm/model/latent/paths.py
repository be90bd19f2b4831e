"""The paths of a latent model, as `results.protocol.Smoother`s."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.data.transform import Transform
from bayes_lm.kernels.jit import Array
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.grid import GridModel
from bayes_lm.model.latent.nonlinear import NonlinearModel
from bayes_lm.model.latent.particles import FILTERING
from bayes_lm.results.protocol import ADJUSTED, PREDICTED, SMOOTHED
from bayes_lm.terms.parameter import Values


@dataclass(frozen=True)
class Drawn:
    """Each draw comes from a filter of its own, so no two share an ancestor."""

    draw: Callable[[Values, Any], Array]
    transform: Transform
    axes: tuple[pd.Index, ...] = ()
    summary: Callable[[Values, float], list[Array]] | None = None
    limits = None

    def moments(self, values: Values) -> None:
        return None


def path_of(design: LatentDesign, model: Any, name: str, kind: str, count: int) -> Drawn:
    is_state = isinstance(model, NonlinearModel) and name in ("state", *model.states)
    is_y = design.names_y(name) and not is_state
    summary, axes = None, ()
    if isinstance(model, GridModel):
        draw, summary = model.path(name, kind)
    elif kind == SMOOTHED:
        draw, axes = model.joint(name, count)
    elif model.rigid:
        draw = model.by_approximation(name, kind == PREDICTED)
    else:
        draw, axes = _one_at_each_time(design, model, name, kind == PREDICTED, count)

    def with_the_data(values: Values, rng: Any) -> Array:
        return np.where(design.seen, design.observed, draw(values, rng))

    transform = design.transform if is_y or name == ADJUSTED else Transform()
    return Drawn(with_the_data if is_y and kind != PREDICTED else draw, transform, axes, summary)


def _one_at_each_time(
    design: LatentDesign, model: Any, name: str, predicted: bool, count: int
) -> Any:
    marginal = model.marginal(name, predicted)

    def draw(values: Values, rng: Any) -> Array:
        parts = []
        for rows, run in model.swarm(values, max(count, 200), rng, FILTERING).stretches(design.n):
            totals = run.weights[:, int(not predicted)].cumsum(axis=1)
            picks = (totals[:, :-1] < rng.random((len(totals), 1))).sum(axis=1)
            picked = run._replace(outputs=np.take_along_axis(run.outputs, picks[:, None, None], 2))
            parts.append(
                np.where(
                    run.sizes[:, None] > 0, marginal.of(values, rows, picked, rng)[..., 0], np.nan
                )
            )
        return np.vstack(parts).reshape(-1, *map(len, marginal.axes))

    return draw, marginal.axes
