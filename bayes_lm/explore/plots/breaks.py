"""A series with its breaks."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

from bayes_lm import axes
from bayes_lm.explore.plots.choice import excess_scale
from bayes_lm.explore.plots.spectra import FREQUENCY


def plot_segments(found: Any) -> Any:
    figure, (top, below) = plt.subplots(2, figsize=(10, 6), sharex=True, layout="constrained")
    series, spectra = found.series, found.spectra
    time, label = axes.time_axis(series.index)
    edges = time[np.append(series.index.get_indexer(found.table["start"]), -1)]
    axes.draw_series(top, series)
    top.vlines(edges[1:-1], 0, 1, axes.FIT, transform=top.get_xaxis_transform(), linewidth=1)
    axes.finish(top, axes.short(found.title, 90), ylabel=str(series.name))

    top_power = spectra.max(axis=None)
    style = {"norm": LogNorm(max(spectra.min(axis=None), 1e-10 * top_power), top_power, clip=True)}
    mesh = below.pcolormesh(edges, np.append(0, spectra.index), spectra, cmap="magma", **style)
    figure.colorbar(mesh, ax=below, pad=0.02, label="power")
    axes.finish(below, "The spectrum of each", label, FREQUENCY)
    return figure


def plot_change_point(found: Any) -> Any:
    figure, panels = plt.subplots(3, figsize=(9, 6.5), sharex=True, layout="constrained")
    table, series = found.table, found.series
    time, label = axes.time_axis(series.index)
    for ax, values in zip(
        panels, (series, table["aic"] - table["aic"].min(), table["probability"]), strict=True
    ):
        axes.draw_series(ax, values)
        ax.axvline(time[series.index.get_loc(found.time)], color=axes.FIT, lw=1, zorder=0)
    excess_scale(panels[1])
    axes.finish(panels[0], axes.short(found.title, 100), ylabel=str(series.name))
    axes.finish(panels[1], ylabel="AIC less the least")
    axes.finish(panels[2], xlabel=label, ylabel="probability")
    return figure
