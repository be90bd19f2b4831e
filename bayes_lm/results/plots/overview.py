"""A fit at a glance."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd

from bayes_lm import axes
from bayes_lm._typing import Figure
from bayes_lm.data.table import Table
from bayes_lm.inference import Posterior
from bayes_lm.inference.summaries import digits
from bayes_lm.results.breaks import draw_chances
from bayes_lm.results.path import band
from bayes_lm.results.plots.bands import MOST_SERIES, fitted_bands, path_title, rough_path
from bayes_lm.results.plots.parameters import draw_memory, estimated_memories
from bayes_lm.results.record import FitRecord

_MOST_ROWS = 12  # of the table


def plot_overview(record: FitRecord, prob: float) -> Figure:
    design, estimate, table = record.design, record.estimate, record.summary(prob)
    terms, tables = design.plotted_paths[1], design.table.each[:MOST_SERIES]
    count = len(tables) + len(terms) + (record.break_dates is not None)

    memories = estimated_memories(design, table)
    height = max(2.3 * count, 2.0 * len(memories) + 0.25 * min(len(table), _MOST_ROWS))
    figure = plt.figure(figsize=(11, max(height, 3) + 0.8), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[2.3, 1])
    left, right = (figure.add_subfigure(grid[i]) for i in (0, 1))
    column = left.subplots(count, sharex=True, squeeze=False)[:, 0]

    line, bands = fitted_bands(record, prob)
    for ax, one, fitted in zip(column, tables, bands, strict=False):
        _draw_fit(ax, one, fitted, line, prob)
    axes.legend(column[0])
    for ax, name in zip(column[len(tables) :], terms, strict=False):
        axes.plot_band(band(rough_path(record, name), prob), "", prob, ax)
        ax.get_legend().remove()
        axes.finish(ax, path_title(record, name, axes.short(name)))
    if (chances := record.break_dates) is not None:
        draw_chances(column[-1], chances)
        axes.finish(column[-1], f"Probability of each date for {axes.short(str(chances.name))}")

    ratios = [*(2.0 for _ in memories), max(height - 2.0 * len(memories), 1)]
    *panels, last = right.subplots(len(ratios), height_ratios=ratios, squeeze=False)[:, 0]
    for ax, parameter in zip(panels, memories, strict=True):
        draw_memory(ax, parameter, estimate, table.loc[parameter.name])
        kind = "Posterior" if isinstance(estimate, Posterior) else "Likely values"
        axes.finish(ax, f"{kind} of {axes.short(parameter.name, 22)}")
    # Coefficients come last, since they are the many, and are the first to be left out.
    ranked = sorted(
        design.reported, key=lambda p: (bool(p.curve), len(p.shape) > 1, p in design.coefficients)
    )
    _write_table(last, table.loc[[n for p in ranked for n in p.labels if n in table.index]], prob)

    heading = _wrapped(record.heading, 400, 140)
    figure.suptitle(heading, x=0.005, ha="left", size="medium", **axes.as_text(heading))
    if record.problems:
        text = _wrapped(f"Problem: {' '.join(record.problems)}", 450, 165)
        style = {"size": "small", "color": axes.ALARM, **axes.as_text(text)}
        figure.supxlabel(text, x=0.005, ha="left", **style)
    return figure


def _wrapped(text: str, most: int, width: int) -> str:
    """A long name is cut first, or it would take the rest of the text with it."""
    words = " ".join(axes.short(word, 40) for word in text.split())
    return textwrap.fill(textwrap.shorten(words, most), width)


def _draw_fit(ax: Any, table: Table, fitted: pd.DataFrame, line: str, prob: float) -> None:
    axes.draw_series(ax, pd.Series(table.y, table.index))
    axes.draw_band(ax, fitted, line, f"{100 * prob:g}% interval", axes.FIT)
    axes.finish(ax, axes.short(table.y_name))


def _write_table(ax: Any, table: pd.DataFrame, prob: float) -> None:
    """Write it as one block of fixed-width text, so that long numbers cannot collide."""
    ax.set_axis_off()
    rows = [("", "mean", f"{100 * prob:g}% interval")] if len(table) else []
    for label, row in table.head(_MOST_ROWS).iterrows():
        mean, lower, upper = (digits(row[end], row["sd"]) for end in ("mean", "lower", "upper"))
        rows.append((axes.short(label, 26), mean, f"{lower} to {upper}" if row["sd"] > 0 else ""))
    if len(table) > _MOST_ROWS:
        rows.append((f"and {len(table) - _MOST_ROWS} more", "", ""))
    a, b, c = (max((len(row[i]) for row in rows), default=0) for i in range(3))
    text = "\n".join(f"{name:<{a}} {mean:>{b}}  {ends:>{c}}" for name, mean, ends in rows)
    style = {"size": min(9, 350 / (a + b + c + 3)), "linespacing": 1.6, "in_layout": False}
    ax.text(0, 0.98, text, va="top", **style, **axes.as_text(text, family="monospace"))
