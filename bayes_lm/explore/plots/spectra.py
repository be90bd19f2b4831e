"""Power by frequency."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter

from bayes_lm import axes
from bayes_lm.explore.plots.correlation import draw_stems, pair_panels

FREQUENCY = "cycles per step"
_DEPTH = 1e-16  # of the top, below which power is rounding


def plot_spectrum(table: pd.DataFrame, title: str, log: bool, ax: Any) -> Any:
    ax = axes.new_axes(ax)
    power = table["power"]
    axes.draw_series(ax, power.where(power > _DEPTH * power.max()), None)
    ax.set(yscale="log", xscale="log" if log else "linear")
    ax.xaxis.set_minor_formatter(NullFormatter())
    return axes.finish(ax, axes.short(title, 60), FREQUENCY, "power")


def draw_spectrum(ax: Any, process: Any) -> None:
    ax.semilogy(process.spectrum(), color=axes.FIT)
    axes.finish(ax, "Spectrum", FREQUENCY)


def plot_process(process: Any, lags: int) -> Any:
    figure, panels = plt.subplots(2, 3, figsize=(11, 6), layout="constrained")
    figure.suptitle(repr(process), x=0.005, ha="left", size="medium")
    for ax, title, method, exists in (
        (panels[0, 0], "Impulse response ψ", process.psi, True),
        (panels[0, 1], "Weights of the past π", process.pi, True),
        (panels[1, 0], "Autocorrelation", process.acf, process.stationary),
        (panels[1, 1], "Partial autocorrelation", process.pacf, process.stationary),
    ):
        if exists:
            draw_stems(ax, method(lags))
        else:
            ax.text(0.5, 0.5, "none: not stationary", ha="center", color="0.4")
            ax.set_axis_off()
        axes.finish(ax, title, "lag")
    draw_spectrum(panels[0, 2], process)

    ax, roots = panels[1, 2], process.roots["root"]
    ax.add_patch(plt.Circle((0, 0), 1, fill=False, color=axes.FAINT))
    for side, marker in (("ar", "x"), ("ma", "o")):
        inverse = 1 / roots[roots.index == side].to_numpy()
        ax.plot(inverse.real, inverse.imag, marker, fillstyle="none", label=side.upper())
    ax.set_aspect("equal")
    ax.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    axes.finish(ax, "Inverse roots")
    return figure


def plot_cross_spectrum(table: pd.DataFrame, kind: str, title: str) -> Any:
    names = list(table.columns.get_level_values(0).unique())
    if kind == "contribution":
        return _plot_shares(table, names, title)
    figure, panels = pair_panels(names, title, sharey=kind != "amplitude")
    for place, ax in enumerate(panels.flat):
        style = {"linestyle": "", "marker": ".", "markersize": 2} if kind == "phase" else {}
        ax.plot(table.iloc[:, place], color=axes.FIT, **style)
        ax.set_yscale("log" if kind == "amplitude" else "linear")
    figure.supxlabel(FREQUENCY, size="medium")
    return figure


def _plot_shares(table: pd.DataFrame, names: list[Any], title: str) -> Any:
    size = (8, 1.7 * len(names) + 1)
    figure, panels = plt.subplots(len(names), figsize=size, sharex=True, layout="constrained")
    labels = [axes.short(str(name), 20) for name in names]
    for ax, shares, label in zip(
        panels, np.hsplit(table.to_numpy(), len(names)), labels, strict=True
    ):
        layers = ax.stackplot(table.index, shares.T, alpha=0.8)
        ax.margins(0)
        axes.finish(ax, title * (ax is panels[0]), FREQUENCY * (ax is panels[-1]), label)
    legend = figure.legend(
        layers, ["noise"] * len(names), loc="outside right upper", frameon=False, title="noise of"
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **axes.as_text(label))
    return figure
