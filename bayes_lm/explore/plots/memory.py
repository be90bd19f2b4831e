"""Estimates of d."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter
from scipy import special

from bayes_lm import axes
from bayes_lm.explore.plots.spectra import FREQUENCY

_MOST_DOTS, _MOST_BARS = 4_000, 80


def plot_memory(table: pd.DataFrame, title: str, ax: Any) -> Any:
    ax = axes.new_axes(ax)
    if len(table) > _MOST_DOTS:
        table = table.iloc[np.unique(np.geomspace(1, len(table), _MOST_DOTS).astype(int)) - 1]
    ax.loglog(table["periodogram"], ".", color=axes.DATA, markersize=3, label="periodogram")
    ax.plot(table["fitted"], color=axes.FIT, label="fitted")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], table["fitted"].min() / 1e4))
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.legend(frameon=False, fontsize="small", loc="lower left")
    return axes.finish(ax, axes.short(title, 90), FREQUENCY)


def plot_variances(table: pd.DataFrame, title: str, ax: Any) -> Any:
    ax, sizes = axes.new_axes(ax), table.index
    ax.loglog(table["variance"], "o", color=axes.DATA, markersize=4)
    ax.plot(table["fitted"], color=axes.FIT, label="fitted")
    short = table["fitted"].iloc[0] * sizes[0] / sizes
    ax.plot(sizes, short, "--", color=axes.FAINT, label="short memory")
    ax.xaxis.set(major_formatter="{x:,.0f}", minor_formatter=NullFormatter())
    ax.legend(frameon=False, fontsize="small")
    return axes.finish(ax, axes.short(title, 90), "block size", "variance")


def plot_windows(table: pd.DataFrame, title: str, of: str | None, prob: float, ax: Any) -> Any:
    if ax is None and of is None:
        panels = plt.subplots(2, figsize=(8, 5), sharex=True, layout="constrained")[1]
        for name, panel in zip(("d", "sigma"), panels, strict=True):
            plot_windows(table, title * (name == "d"), name, prob, panel)
        panels[0].set_xlabel("")
        return panels
    ax, of = axes.new_axes(ax), of or "d"
    over_a_curve, (time, label) = ax.has_data(), axes.time_axis(table.index)
    reach = special.ndtri((1 + prob) / 2) * table[f"{of}_se"].to_numpy()
    values, name = table[of].to_numpy(), f"windows, {100 * prob:g}%"
    if len(table) > _MOST_BARS:
        ax.plot(time, values, color=axes.DATA, linewidth=1, label=name)
        ax.fill_between(time, values - reach, values + reach, color=axes.DATA, alpha=0.15, lw=0)
    else:
        ax.vlines(time, values - reach, values + reach, color=axes.FAINT, linewidth=1)
        ax.plot(time, values, "o", color=axes.DATA, markersize=3.5, label=name)
    if over_a_curve:
        axes.legend(ax)
        return ax
    axes.tidy_time(ax, table.index)
    ax.margins(x=0.03)
    return axes.finish(
        ax, title and f"{axes.short(title, 70)}, {100 * prob:g}% intervals", label, of
    )
