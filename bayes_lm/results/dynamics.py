"""How the series of a VAR drive each other: over time, and by frequency."""

from functools import partial

import numpy as np
import pandas as pd

from bayes_lm.engines import PathDistribution
from bayes_lm.errors import ModelError
from bayes_lm.explore import cross_spectra
from bayes_lm.results.path import Path
from bayes_lm.results.record import FitRecord
from bayes_lm.results.sources import source_of
from bayes_lm.terms.vector_ar import VectorProcess


def impulse_response(record: FitRecord, steps: int, orthogonal: bool) -> Path:
    responses = partial(_process(record).impulse_response, steps=steps, orthogonal=orthogonal)
    path = PathDistribution.settled(responses, axes=_pairs(record, ("response", "shock")))
    index = pd.RangeIndex(steps + 1, name="step")
    return Path("response", index, source_of(record, path, len(index)), "step")


def cross_spectrum(record: FitRecord, kind: str, points: int) -> Path:
    names, frequencies = cross_spectra.pair_names(kind), np.linspace(0, 0.5, points)
    matrices = _process(record).lag_matrices
    if kind == "contribution":
        means = {name: draws.mean(axis=(0, 1)) for name, draws in record.known.items()}
        cross_spectra.warn_of_correlation(matrices(means)[1], record.table.series)
    path = PathDistribution.settled(
        lambda values: cross_spectra.cross_spectra(kind, frequencies, *matrices(values)),
        cross_spectra.RANGES[kind],
        _pairs(record, names),
    )
    index = pd.Index(frequencies, name="frequency")
    return Path(kind, index, source_of(record, path, points), "frequency")


def _process(record: FitRecord) -> VectorProcess:
    if not isinstance(process := record.design.processes[0], VectorProcess):
        raise ModelError("Impulse responses and cross-spectra belong to the fit of a VAR.")
    return process


def _pairs(record: FitRecord, dimensions: tuple[str, str]) -> tuple[pd.Index, ...]:
    return tuple(record.table.axes[0].rename(dimension) for dimension in dimensions)
