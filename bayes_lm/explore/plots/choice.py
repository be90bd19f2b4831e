"""Candidates ranked by AIC, and the best of them."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_lm import axes
from bayes_lm.explore.plots.correlation import draw_chance, draw_stems
from bayes_lm.explore.plots.spectra import draw_spectrum


def plot_aic(aic: pd.Series, title: str, ax: Any = None) -> Any:
    """Linear near the least, and logarithmic above, where the first candidates lie."""
    ax, excess = axes.new_axes(ax, (6, 3.6)), aic - aic.min()
    ax.plot(excess, ".-" if len(aic) < 100 else "-", color=axes.DATA, linewidth=0.8)
    ax.plot(aic.idxmin(), 0, "o", color=axes.FIT, clip_on=False, zorder=3)
    excess_scale(ax)
    axes.tidy_time(ax, aic.index)
    ax.margins(x=0.04)
    return axes.finish(ax, title, str(aic.index.name), "AIC less the least")


def excess_scale(ax: Any) -> None:
    ax.set_yscale("symlog", linthresh=10)
    ax.set_ylim(0, max(ax.get_ylim()[1], 10))
    ax.yaxis.set_major_formatter("{x:,.0f}")


def plot_autoregression(fit: Any) -> Any:
    figure, panels = plt.subplots(1, 3, figsize=(11, 3.4), layout="constrained")
    figure.suptitle(
        axes.short(fit.title, 100), x=0.005, ha="left", size="medium", **axes.as_text(fit.title)
    )
    plot_aic(fit.table["aic"], "", panels[0])
    parcor = fit.table["parcor"].iloc[1:]
    draw_chance(panels[1], parcor.index, 1.96 / np.sqrt(fit.count), 0.95)
    draw_stems(panels[1], parcor)
    axes.finish(panels[1], "PARCOR, and 95% by chance", "order")
    draw_spectrum(panels[2], fit.process)
    return figure


def plot_regression(fit: Any) -> Any:
    figure, ax = _beside_the_aic(fit, fit.series, str(fit.series.name))
    axes.draw_series(ax, fit.fitted, "best fit", color=axes.FIT, linewidth=1.6)
    ax.legend(frameon=False, fontsize="small")
    return figure


def plot_boxcox(fit: Any) -> Any:
    return _beside_the_aic(fit, fit.transformed, "transformed")[0]


def plot_densities(fit: Any, ax: Any) -> Any:
    ax, values = axes.new_axes(ax), fit.series.dropna().to_numpy()
    low, high = np.quantile(values, [0.1, 0.9])
    reach = 2 * (high - low) or np.ptp(values)
    ends = max(values.min(), low - reach), min(values.max(), high + reach)
    counts, edges = np.histogram(values, int(np.clip(np.sqrt(values.size), 8, 80)), ends)
    ax.stairs(counts / values.size / np.diff(edges), edges, fill=True, color="0.85")
    grid = np.linspace(*ends, 400)
    for name, aic in fit.table["aic"].items():
        ax.plot(grid, fit.laws[name].pdf(grid), label=f"{name}, AIC {aic:,.1f}")
    ax.legend(frameon=False, fontsize="small")
    return axes.finish(ax, axes.short(fit.title, 90), axes.short(str(fit.series.name)), "density")


def plot_information(table: pd.DataFrame, title: str, ax: Any) -> Any:
    ax, inner = axes.new_axes(ax), table["g"].iloc[len(table) // 4 : -len(table) // 4]
    shown = table.index[table["g"] >= 1e-3 * inner.max()]  # g may have a pole at an end
    for name, label in (("g", "g, the truth"), ("f", "f, the model")):
        ax.plot(table.loc[shown[0] : shown[-1], name], label=label)
    ax.legend(frameon=False, fontsize="small")
    return axes.finish(ax, title, "x", "density")


def _beside_the_aic(fit: Any, series: pd.Series, label: str) -> tuple[Any, Any]:
    figure, (ax, scores) = plt.subplots(
        1, 2, figsize=(11, 3.6), width_ratios=[2.2, 1], layout="constrained"
    )
    axes.draw_series(ax, series)
    axes.finish(ax, axes.short(fit.title, 90), axes.time_axis(series.index)[1], label)
    plot_aic(fit.table["aic"], "", scores)
    return figure, ax
