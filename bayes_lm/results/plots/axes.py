"""Figures, in matplotlib."""

from typing import Any

import matplotlib.pyplot as plt
import pandas as pd


def plot_band(table: pd.DataFrame, name: str, prob: float, ax: Any = None) -> Any:
    """A path's `mean` between its `lower` and `upper`."""
    if ax is None:
        _, ax = plt.subplots(figsize=(8, 3.6), layout="constrained")
    time, time_label = _time_axis(table.index)
    (line,) = ax.plot(time, table["mean"], linewidth=1.4, label="mean")
    ax.fill_between(
        time,
        table["lower"],
        table["upper"],
        color=line.get_color(),
        alpha=0.25,
        linewidth=0,
        label=f"{100 * prob:g}% interval",
    )
    if table["lower"].min() < 0 < table["upper"].max():
        ax.axhline(0, color="0.5", linewidth=0.6, zorder=0)
    ax.set_xlabel(time_label, parse_math=False)
    ax.set_ylabel(name, parse_math=False)
    ax.margins(x=0)
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, ncols=2)
    return ax


def _time_axis(index: pd.Index) -> tuple[Any, str]:
    label = "time" if index.name is None else str(index.name)
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(), label
    if isinstance(index, pd.TimedeltaIndex):
        return index.total_seconds(), f"{label} (seconds)"
    if isinstance(index, pd.DatetimeIndex) or pd.api.types.is_numeric_dtype(index):
        return index, label
    return range(len(index)), "row"
