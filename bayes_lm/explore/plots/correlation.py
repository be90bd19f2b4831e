"""Correlations by lag."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_lm import axes
from bayes_lm.errors import ModelError

_MOST_STEMS, _MOST_DOTS, _MOST_SERIES = 200, 20_000, 8


def draw_stems(ax: Any, values: pd.Series) -> None:
    if len(values) > _MOST_STEMS:
        ax.plot(values, color=axes.DATA, linewidth=0.8)
    else:
        ax.vlines(
            values.index, 0, values, color=axes.DATA, linewidth=1.4 if len(values) < 60 else 0.9
        )
    ax.axhline(0, color=axes.FAINT, linewidth=0.6)
    axes.tidy_time(ax, values.index)
    ax.margins(x=0.02)


def draw_chance(ax: Any, lags: Any, reach: Any, prob: float) -> None:
    style = {"color": axes.FIT, "alpha": 0.2, "linewidth": 0}
    ax.fill_between(lags, -reach, reach, label=f"{100 * prob:g}% by chance", **style)


def plot_correlogram(table: pd.DataFrame, title: str, prob: float, ax: Any) -> Any:
    ax, banded = axes.new_axes(ax), table.loc[1:]
    draw_chance(ax, banded.index, banded["upper"], prob)
    draw_stems(ax, table.iloc[:, 0])
    axes.legend(ax)
    return axes.finish(ax, axes.short(title, 60), "lag")


def pair_panels(names: list[Any], title: str, **sharing: Any) -> tuple[Any, Any]:
    """A square of panels, with the names along two sides."""
    if (k := len(names)) > _MOST_SERIES:
        raise ModelError(f"A figure holds {_MOST_SERIES} series, not {k}. Draw columns of `table`.")
    size = (max(2.7 * k, 8), 1.8 * k + 1)
    figure, panels = plt.subplots(k, k, figsize=size, sharex=True, layout="constrained", **sharing)
    for (i, j), ax in np.ndenumerate(panels):
        across, down = (axes.short(str(names[place]), 20) for place in (j, i))
        axes.finish(ax, across * (i == 0), ylabel=down * (j == 0))
    figure.suptitle(title, x=0.005, ha="left", size="medium", parse_math=False)
    return figure, panels


def plot_cross_correlation(table: pd.DataFrame, band: pd.DataFrame, prob: float) -> Any:
    title = f"Each row's series against the column's past; the band is {100 * prob:g}% by chance"
    figure, panels = pair_panels(list(band.index), title, sharey=True)
    for place, ((i, j), ax) in enumerate(np.ndenumerate(panels)):
        if i != j:
            draw_chance(ax, table.index, band.iloc[i, j], prob)
        draw_stems(ax, table.iloc[:, place])
    figure.supxlabel("lag", size="medium")
    return figure


def plot_lag_scatter(series: pd.Series, table: pd.DataFrame) -> Any:
    columns = min(len(table), 4)
    rows, step = -(-len(table) // columns), -(-len(series) // _MOST_DOTS)
    figure = plt.figure(figsize=(max(2.8 * columns, 4), 2.8 * rows + 0.2), layout="constrained")
    style: Any = {
        "color": axes.DATA,
        "markersize": 3,
        "alpha": 0.6 if len(series) < 2_000 else 0.15,
    }
    for place, (lag, correlation) in enumerate(table["correlation"].items()):
        ax = figure.add_subplot(rows, columns, place + 1, box_aspect=1)
        ax.plot(series.shift(lag).iloc[::step], series.iloc[::step], ".", **style)
        name = str(series.name) * (place % columns == 0)
        axes.finish(ax, f"Correlation {correlation:.2f}", f"{lag} step(s) before", name)
    return figure
