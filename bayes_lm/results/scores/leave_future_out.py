"""Leave-future-out: the densities of the next rows, at each origin of a walk through the data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_lm.errors import DataError
from bayes_lm.kernels.jit import Array
from bayes_lm.parallel.crew import hired
from bayes_lm.results.estimates import Point, Posterior, is_given
from bayes_lm.results.protocol import PAST, Engine
from bayes_lm.results.scores.rolling import Stage, Walk
from bayes_lm.results.scores.score import Score


def lfo(
    engine: Engine, estimate: Posterior | Point, steps: int, start: int, seed: int, executor: Any
) -> Score:
    """Σ log p(the `steps` rows from an origin | the rows before it), over every origin."""
    table = engine.table
    origins, look = range(start, len(table.index) - steps + 1), partial(_term, table.seen, steps)
    with hired(executor) as crew:
        walk = Walk(engine, estimate, origins, look, seed, crew, ready=is_given(estimate))
        found = {origin: term for origin, term in walk if term}
    if not found:
        raise DataError(f"No observation after the first {start:,} rows can be scored.")
    index, (pointwise, k) = table.index[list(found)], np.array(list(found.values())).T
    return Score(
        f"Leave-future-out, {steps:,} step(s) ahead",
        pd.Series(pointwise, index, name="elpd"),
        PAST,
        pareto_k=pd.Series(k, index, name="pareto_k"),
        refits=walk.refits,
        problems=walk.problems,
        steps=steps,
    )


def _term(seen: Array, steps: int, stage: Stage) -> tuple[float, Array] | None:
    """With its Pareto k. There is none at a gap, or where a diffuse start is resolved."""
    window = stage.ahead[:, :steps][:, seen[stage.origin : stage.origin + steps]]
    if not window.size or np.isnan(window).all(axis=0).any():
        return None
    joint = np.nan_to_num(window.sum(axis=1), nan=-np.inf)
    return logsumexp(stage.weights.log + joint), stage.weights.pareto_k
