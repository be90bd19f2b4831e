"""What is drawn of a fit over time, from no more draws than a picture needs."""

import numpy as np
import pandas as pd

from bayes_lm.results import summary
from bayes_lm.results.diagnostics import one_step_summary, some_draws
from bayes_lm.results.draws import POINT_DRAWS
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.path import Path, parts_by_name
from bayes_lm.results.protocol import PREDICTED, SMOOTHED, Engine

MOST_SERIES = 8

_COLUMNS = ["mean", "lower", "upper"]


def rough_path(
    engine: Engine, estimate: Posterior | Point, name: str, seed: int, kind: str = SMOOTHED
) -> Path:
    """Exact where it can be."""
    if isinstance(estimate, Point):
        draw, exact, axes = parts_by_name(engine, estimate, name, seed, kind=kind)
        if exact is not None:
            return Path(name, engine.table.index, draw, exact, axes)
    few = some_draws(engine, estimate, POINT_DRAWS)
    return Path(name, engine.table.index, *parts_by_name(engine, few, name, seed, kind=kind))


def fitted_bands(
    engine: Engine, estimate: Posterior | Point, prob: float, seed: int
) -> tuple[str, list[pd.DataFrame]]:
    """What stands for the fit, and its band for each of the first series, in the user's units.

    Without noise the signal is the data, so there it is the one-step predictions.
    """
    fitted, table = engine.paths[0], engine.table
    kind = SMOOTHED if fitted == "signal" else PREDICTED
    if not fitted:  # it cannot draw y
        bands = [pd.DataFrame(np.nan, table.index, _COLUMNS)]
    elif table.series:
        whole = rough_path(engine, estimate, "signal", seed, kind)
        bands = [whole[one.y_name].summary(prob) for one in table.each[:MOST_SERIES]]
    elif fitted == "signal":
        bands = [rough_path(engine, estimate, fitted, seed).summary(prob)]
    elif not engine.most_draws and (ahead := one_step_summary(engine, estimate))["sd"].any():
        columns = summary.of_normal(ahead["mean"], ahead["sd"], prob)
        bands = [pd.concat(columns, axis=1, keys=summary.BAND)]
    else:  # the predictions are not normal, and from a wide start their band would dwarf the data
        low, high = np.nanmin(table.y), np.nanmax(table.y)
        band = rough_path(engine, estimate, fitted, seed, kind).summary(prob)
        bands = [engine.transform.forward(band.clip(2 * low - high, 2 * high - low))]
    line = "signal" if fitted == "signal" else "one-step prediction"
    return line, [engine.transform.inverse(band[_COLUMNS]) for band in bands]
