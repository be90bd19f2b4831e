"""What is drawn of a fit over time, from no more draws than a picture needs."""

import numpy as np
import pandas as pd

from bayes_lm.design import PREDICTED, SMOOTHED
from bayes_lm.design.specification import whole
from bayes_lm.engines import most_draws
from bayes_lm.inference import summaries
from bayes_lm.inference.draws import POINT_DRAWS
from bayes_lm.results.diagnostics.residuals import one_step_summary
from bayes_lm.results.path import Path
from bayes_lm.results.record import FitRecord
from bayes_lm.results.sources import named_source

MOST_SERIES = 8
_COLUMNS = ["mean", "lower", "upper"]


def rough_path(record: FitRecord, name: str, kind: str = SMOOTHED) -> Path:
    """Its summary is still exact where it can be."""
    source = named_source(record, name, kind, draws=record.some_draws(POINT_DRAWS))
    return Path(name, record.table.index, source)


def fitted_bands(record: FitRecord, prob: float) -> tuple[str, list[pd.DataFrame]]:
    """Name what stands for the fit, and give its band for each of the first series.

    Without noise the signal is the data, so there it is the one-step predictions.
    """
    fitted, table, transform = record.design.plotted_paths[0], record.table, record.design.transform
    kind = SMOOTHED if fitted == "signal" else PREDICTED
    if fitted is None:  # it cannot draw y
        bands = [pd.DataFrame(np.nan, table.index, _COLUMNS)]
    elif table.series:
        whole = rough_path(record, "signal", kind)
        bands = [whole[one.y_name].summary(prob) for one in table.each[:MOST_SERIES]]
    elif fitted == "signal":
        bands = [rough_path(record, fitted).summary(prob)]
    elif not most_draws(record.engine) and (ahead := one_step_summary(record))["sd"].any():
        columns = summaries.of_normal(ahead["mean"], ahead["sd"], prob)
        bands = [pd.concat(columns, axis=1, keys=summaries.BAND)]
    else:  # the predictions are not normal, and the first ones' band would dwarf the data
        low, high = np.nanmin(table.y), np.nanmax(table.y)
        band = rough_path(record, fitted, kind).summary(prob)
        bands = [transform.forward(band.clip(2 * low - high, 2 * high - low))]
    line = "signal" if fitted == "signal" else "one-step prediction"
    return line, [transform.inverse(band[_COLUMNS]) for band in bands]


def path_title(record: FitRecord, name: str, shown: str) -> str:
    return (
        f"Coefficient of {shown}" if name in map(str, whole(record.design.model).columns) else shown
    )
