"""The checks of a fit against its data."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.ticker import NullFormatter
from scipy import special, stats

from bayes_lm import axes
from bayes_lm._typing import Array
from bayes_lm.data.table import Table
from bayes_lm.inference import summaries
from bayes_lm.results.plots.series import plot_replicates

_BAND: dict[str, Any] = {"color": axes.FIT, "alpha": 0.2, "linewidth": 0}
_MOST_POINTS = 2_000


def plot_checks(checks: Any, table: Table, replicates: Array) -> Any:
    """Draw the tables of a `Diagnostics`, and the replicates of its one series."""
    layout = [["errors"] * 2 + ["normal"], ["acf", "tests", "pit"], ["series"] * 2 + ["spectrum"]]
    figure, panel = plt.subplot_mosaic(layout, figsize=(11.5, 8.2), layout="constrained")  # type: ignore[arg-type]
    figure.suptitle(
        "If the model is right, the black marks lie mostly inside the blue bands, which hold 90%.",
        x=0.005,
        ha="left",
        size="medium",
    )
    draw_residuals(panel["errors"], checks.residuals)
    axes.finish(panel["errors"], "Standardised residuals")
    draw_quantiles(panel["normal"], checks.residuals.dropna().to_numpy())
    axes.finish(panel["normal"], "Their quantiles", "normal quantile")
    draw_autocorrelation(panel["acf"], checks.autocorrelation)
    axes.finish(panel["acf"], "Their autocorrelation", "lag")
    _ljung_box(panel["tests"], checks.autocorrelation, panel["acf"].get_xlim())
    _pit(panel["pit"], checks.loo_pit.to_numpy())
    _spectrum(panel["spectrum"], checks.spectrum)

    band = np.transpose(summaries.of_draws(replicates, 0.9))
    band = pd.DataFrame(band, table.index, summaries.BAND)
    plot_replicates(pd.Series(table.y, table.index), replicates, band, 0.9, panel["series"])
    axes.finish(panel["series"], "Data and replicates", ylabel=table.y_name)
    return figure


def draw_residuals(ax: Any, residuals: pd.Series) -> None:
    ax.axhspan(*special.ndtri([0.05, 0.95]), **_BAND)
    axes.draw_series(ax, residuals)


def draw_quantiles(ax: Any, errors: Array) -> None:
    count = errors.size
    half = np.geomspace(1, count / 2 + 1, _MOST_POINTS // 2).astype(int)  # all of the tails
    ranks = np.unique([*half, *(count + 1 - half)])
    expected = special.ndtri((ranks - 0.5) / count)
    ends = (special.ndtri(stats.beta.ppf(p, ranks, count + 1 - ranks)) for p in (0.05, 0.95))
    ax.fill_between(expected, *ends, **_BAND)
    ax.plot(expected, np.sort(errors)[ranks - 1], ".", color=axes.DATA, markersize=3)


def draw_autocorrelation(ax: Any, table: pd.DataFrame) -> None:
    reach = special.ndtri(0.95) * table["se"]
    ax.bar(table.index, 2 * reach, 1, -reach, **_BAND)
    ax.vlines(table.index, 0, table["acf"], color=axes.DATA)
    ax.axhline(0, color=axes.FAINT, linewidth=0.6)
    ax.use_sticky_edges = False
    axes.tidy_time(ax, table.index)


def _ljung_box(ax: Any, table: pd.DataFrame, lags: tuple[float, float]) -> None:
    least = max(np.nan_to_num(table["p_value"].min(), nan=1.0), 1e-10)
    ax.axhspan(0.1, 1, **_BAND)
    ax.plot(table["p_value"].clip(lower=least), "o", color=axes.DATA, markersize=3)
    ax.set(yscale="log", ylim=(min(least / 2, 0.005), 1.3), xlim=lags)
    axes.finish(ax, "Ljung-Box p-value", "up to lag")
    axes.tidy_time(ax, table.index)


def _pit(ax: Any, values: Array) -> None:
    """The share of the values below each level, less the level."""
    levels = np.linspace(0, 1, 201)
    reach = special.ndtri(0.95) * np.sqrt(levels * (1 - levels) / values.size)
    ax.fill_between(levels, -reach, reach, **_BAND)
    shares = np.searchsorted(np.sort(values), levels, side="right") / values.size
    ax.plot(levels, shares - levels, color=axes.DATA, linewidth=1)
    ax.axhline(0, color=axes.FAINT, linewidth=0.6)
    axes.finish(ax, "LOO-PIT: its distribution less the uniform", "probability")


def _spectrum(ax: Any, table: pd.DataFrame) -> None:
    if len(table) > _MOST_POINTS:
        table = table.iloc[np.unique(np.geomspace(1, len(table), _MOST_POINTS).astype(int)) - 1]
    ax.fill_between(table.index, table["lower"], table["upper"], **_BAND)
    ax.plot(table["mean"], color=axes.FIT, linewidth=1.4, label="fitted")
    ax.loglog(table["periodogram"], ".", color=axes.DATA, markersize=3, label="periodogram")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], table["lower"].min() / 100))
    ax.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(ax)
    axes.finish(ax, "Spectrum", "cycles per step")
