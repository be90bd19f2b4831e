"""A spectrum that changes over time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import NullFormatter

from bayes_lm import axes
from bayes_lm._typing import Array, Figure
from bayes_lm.design.spectrum import spectrum_of
from bayes_lm.engines import ObservationDriven
from bayes_lm.errors import DataError, ModelError
from bayes_lm.inference import sampled
from bayes_lm.results.record import FitRecord

_DRAWS, _TIMES, _FREQUENCIES = 200, 240, 100


def plot_spectrum(record: FitRecord, name: object, variance: Any) -> Figure:
    engine, table, n = record.engine, record.table, len(record.table.index)
    if isinstance(engine, ObservationDriven):
        spectrum = engine.spectrum(name)
    else:
        spectrum = spectrum_of(record.design, name)
    draws = record.estimate.as_draws(_DRAWS if spectrum.random else 1).thinned(_DRAWS)
    rows = np.unique(np.linspace(0, n - 1, _TIMES).round().astype(int))
    frequencies = np.geomspace(min(max(1 / n, 0.002), 0.1), 0.499, _FREQUENCIES)
    if spectrum.peaked:  # between the frequencies of any likely season, where it may be infinite
        frequencies = (np.arange(2 * _FREQUENCIES) + 0.47) / (4 * _FREQUENCIES)
    scale = _variances(variance, n)[rows, None]
    each = sampled(draws, lambda at, rng: spectrum.at(at, rows, frequencies, rng), n, record.seed)
    lower, median, upper = np.quantile(each, [0.05, 0.5, 0.95], axis=(0, 1)) * scale
    if not (median > 0).any():
        raise ModelError(f"The variance of {spectrum.name} is zero, so it has no spectrum to draw.")
    spacing = "linear" if spectrum.peaked else "log"

    figure, (whole, some) = plt.subplots(
        1, 2, figsize=(11, 4), width_ratios=[1.9, 1], layout="constrained"
    )
    time, time_label = axes.time_axis(table.index)
    style = {"norm": LogNorm(), "cmap": "magma", "shading": "gouraud", "rasterized": True}
    mesh = whole.pcolormesh(time[rows], frequencies, median.T, **style)
    whole.set_yscale(spacing)
    some.set(xscale=spacing, yscale="log")
    axes.tidy_time(whole, table.index)
    figure.colorbar(mesh, ax=whole, pad=0.02)
    title = f"Spectrum of {axes.short(spectrum.name)} over time"
    axes.finish(whole, title, time_label, "cycles per step")

    places = 0, rows.size // 2, -1
    for place in places:
        (line,) = some.plot(frequencies, median[place])
        band = {"color": line.get_color(), "alpha": 0.18, "linewidth": 0}
        some.fill_between(frequencies, lower[place], upper[place], **band)
    for axis in (whole.yaxis, some.xaxis):
        axis.set_minor_formatter(NullFormatter())
    # The labels come last, since a legend drops one that begins with an underscore.
    texts = some.legend(some.lines, ["time"] * len(places), frameon=False).get_texts()
    for text, place in zip(texts, places, strict=True):
        when = axes.short(table.when(rows[place]), 28)
        text.set(text=when, **axes.as_text(when))
    bands = ", with 90% bands" if draws.size > 1 else ""
    axes.finish(some, f"At three times{bands}", "cycles per step")
    return figure


def _variances(given: Any, n: int) -> Array:
    given = given.variance["estimate"] if hasattr(given, "standardised") else given
    try:
        values = np.broadcast_to(np.asarray(1.0 if given is None else given, float), n)
    except (TypeError, ValueError):
        values = np.zeros(n)
    if not (values > 0).all():
        raise DataError(f"`variance` takes a number above zero for each of the {n:,} times.")
    return values
