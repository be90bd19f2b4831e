"""The parts that several figures share. Import it only to draw, since it loads matplotlib."""

from collections.abc import Hashable, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_lm import axes
from bayes_lm._typing import Array, Axes, Figure
from bayes_lm.errors import ModelError

FREQUENCY = "cycles per step"
_MOST_STEMS, _MOST_SERIES = 200, 8


def grid(
    rows: int, columns: int, size: tuple[float, float], title: str = "", **options: Any
) -> tuple[Figure, Array]:
    figure, panels = plt.subplots(rows, columns, figsize=size, layout="constrained", **options)
    if title:
        figure.suptitle(title, x=0.005, ha="left", size="medium", **axes.as_text(title))
    return figure, panels


def pair_grid(
    names: Sequence[Hashable], title: str, xlabel: str, *, sharey: bool
) -> tuple[Figure, Array]:
    """Make a panel for each pair of series, with the names along the top and the left."""
    if (k := len(names)) > _MOST_SERIES:
        raise ModelError(f"A figure holds {_MOST_SERIES} series, not {k}. Draw columns of `table`.")
    figure, panels = grid(k, k, (max(2.7 * k, 8), 1.8 * k + 1), title, sharex=True, sharey=sharey)
    labels = [axes.short(str(name), 20) for name in names]
    for (i, j), ax in np.ndenumerate(panels):
        axes.finish(ax, labels[j] if i == 0 else "", ylabel=labels[i] if j == 0 else "")
    figure.supxlabel(xlabel, size="medium")
    return figure, panels


def draw_stems(ax: Axes, values: pd.Series) -> None:
    if len(values) > _MOST_STEMS:
        ax.plot(values, color=axes.DATA, linewidth=0.8)
    else:
        width = 1.4 if len(values) < 60 else 0.9
        ax.vlines(values.index, 0, values, color=axes.DATA, linewidth=width)
    ax.axhline(0, color=axes.FAINT, linewidth=0.6)
    axes.tidy_time(ax, values.index)
    ax.margins(x=0.02)


def draw_null_band(ax: Axes, lags: pd.Index, half_width: float | pd.Series, prob: float) -> None:
    label = f"{100 * prob:g}% by chance"
    ax.fill_between(lags, -half_width, half_width, label=label, color=axes.FIT, alpha=0.2, lw=0)


def draw_spectrum(ax: Axes, spectrum: pd.Series) -> None:
    ax.semilogy(spectrum, color=axes.FIT)
    axes.finish(ax, "Spectrum", FREQUENCY)


def plot_aic(aic: pd.Series, ax: Axes | None, title: str = "") -> Axes:
    ax = axes.new_axes(ax, (6, 3.6))
    ax.plot(aic - aic.min(), ".-" if len(aic) < 100 else "-", color=axes.DATA, linewidth=0.8)
    ax.plot(aic.idxmin(), 0, "o", color=axes.FIT, clip_on=False, zorder=3)
    set_aic_scale(ax)
    axes.tidy_time(ax, aic.index)
    ax.margins(x=0.04)
    return axes.finish(ax, title, str(aic.index.name), "AIC less the least")


def set_aic_scale(ax: Axes) -> None:
    """The scale is linear near the minimum, and logarithmic where the poor candidates lie."""
    ax.set_yscale("symlog", linthresh=10)
    ax.set_ylim(0, max(ax.get_ylim()[1], 10))
    ax.yaxis.set_major_formatter("{x:,.0f}")


def series_and_aic(series: pd.Series, aic: pd.Series, title: str, ylabel: str) -> Figure:
    figure, (left, right) = grid(1, 2, (11, 3.6), width_ratios=[2.2, 1])
    axes.draw_series(left, series)
    axes.finish(left, axes.short(title, 90), axes.time_axis(series.index)[1], ylabel)
    plot_aic(aic, right)
    return figure
