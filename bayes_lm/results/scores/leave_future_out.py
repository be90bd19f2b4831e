"""Leave-future-out: the densities of the next rows, at each origin of a walk through the data."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayes_lm import progress
from bayes_lm._typing import Array
from bayes_lm.engines import PAST
from bayes_lm.errors import DataError
from bayes_lm.inference import KnownValues
from bayes_lm.parallel.runner import task_runner
from bayes_lm.results.record import FitRecord
from bayes_lm.results.scores.rolling import Stage, Walk
from bayes_lm.results.scores.score import Score


def lfo(record: FitRecord, steps: int, start: int, executor: Any) -> Score:
    """Σ log p(the `steps` rows from an origin | the rows before it), over every origin."""
    table = record.table
    origins, look = (
        range(start, len(table.index) - steps + 1),
        partial(_term, table.observed, steps),
    )
    with task_runner(executor) as runner, progress.only_if(record.estimator.shows_progress):
        walk = Walk(record, origins, look, runner, ready=isinstance(record.estimate, KnownValues))
        terms = {origin: term for origin, term in walk if term}
    if not terms:
        raise DataError(f"No observation after the first {start:,} rows can be scored.")
    index, (pointwise, k) = table.index[list(terms)], np.array(list(terms.values())).T
    return Score(
        f"Leave-future-out, {steps:,} step(s) ahead",
        pd.Series(pointwise, index, name="elpd"),
        PAST,
        pareto_k=pd.Series(k, index, name="pareto_k"),
        refits=walk.refits,
        problems=walk.problems,
        steps=steps,
    )


def _term(observed: Array, steps: int, stage: Stage) -> tuple[float, Array] | None:
    """One term and its Pareto k. There is none at a missing value, or in a diffuse period."""
    window = stage.ahead[:, :steps][:, observed[stage.origin : stage.origin + steps]]
    if not window.size or np.isnan(window).all(axis=0).any():
        return None
    joint = np.nan_to_num(window.sum(axis=1), nan=-np.inf)
    return logsumexp(stage.weights.log + joint), stage.weights.pareto_k
