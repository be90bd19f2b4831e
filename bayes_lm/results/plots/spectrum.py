"""A spectrum that changes over time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.ticker import NullFormatter

from bayes_lm import axes
from bayes_lm.errors import DataError
from bayes_lm.kernels.jit import Array
from bayes_lm.results.draws import sampled
from bayes_lm.results.estimates import Point, Posterior, as_draws
from bayes_lm.results.protocol import Engine

_DRAWS, _TIMES, _FREQUENCIES = 200, 240, 100


def plot_spectrum(
    engine: Engine, estimate: Posterior | Point, name: object, variance: Any, seed: int
) -> Any:
    (label, spectrum), table = engine.spectrum(name), engine.table
    n, draws = len(table.index), as_draws(estimate, _DRAWS**spectrum.random).thinned(_DRAWS)
    rows = np.unique(np.linspace(0, n - 1, _TIMES).round().astype(int))
    frequencies = np.geomspace(min(max(1 / n, 0.002), 0.1), 0.499, _FREQUENCIES)
    if spectrum.peaked:  # between the frequencies of any likely season, where it may be infinite
        frequencies = (np.arange(2 * _FREQUENCIES) + 0.47) / (4 * _FREQUENCIES)
    scale = _variances(variance, n)[rows, None]
    found = sampled(draws, lambda values, rng: spectrum.at(values, rows, frequencies, rng), n, seed)
    lower, median, upper = np.quantile(found, [0.05, 0.5, 0.95], axis=(0, 1)) * scale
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
    axes.finish(whole, f"Spectrum of {axes.short(label)} over time", time_label, "cycles per step")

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
    axes.finish(some, "At three times" + ", with 90% bands" * (draws.size > 1), "cycles per step")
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
