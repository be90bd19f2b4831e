"""A fit at a glance."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

from bayes_lm import axes
from bayes_lm.data.table import Table
from bayes_lm.results import summary
from bayes_lm.results.diagnostics import one_step_summary, some_draws
from bayes_lm.results.draws import POINT_DRAWS
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.path import Path, smoothed
from bayes_lm.results.plots.parameters import density, draw_density
from bayes_lm.results.protocol import PREDICTED, SMOOTHED, Engine
from bayes_lm.terms.domains import Domain
from bayes_lm.terms.parameter import Parameter

_MOST_ROWS, _MOST_SERIES = 12, 8  # of the table, and of the data


def plot_overview(
    engine: Engine,
    estimate: Posterior | Point,
    table: pd.DataFrame,
    problems: list[str],
    prob: float,
    seed: int,
) -> Any:
    few = some_draws(engine, estimate) if isinstance(estimate, Posterior) else estimate
    few = some_draws(engine, estimate, POINT_DRAWS) if engine.most_draws else few
    (fitted, *terms), index = engine.paths, engine.table.index

    def path(name: str, kind: str = SMOOTHED) -> Path:
        return Path(name, index, *smoothed(engine, few, name, seed, kind=kind))

    tables = engine.table.each[:_MOST_SERIES]
    count = len(tables) + len(terms)

    memories = [p for p in engine.parameters if p.role == "d" and not p.curve]
    memories = [p for p in memories if p.name in table.index and table.loc[p.name, "sd"] > 0]
    height = max(2.3 * count, 2.0 * len(memories) + 0.25 * min(len(table), _MOST_ROWS))
    figure = plt.figure(figsize=(11, max(height, 3) + 0.8), layout="constrained")
    grid = figure.add_gridspec(1, 2, width_ratios=[2.3, 1])
    left, right = (figure.add_subfigure(grid[i]) for i in (0, 1))
    column = left.subplots(count, sharex=True, squeeze=False)[:, 0]

    # Without noise the signal is the data, so the one-step predictions stand for the fit.
    line = "signal" if fitted == "signal" else "one-step prediction"
    if not fitted:  # it cannot draw y
        bands = [pd.DataFrame(np.nan, index, ["mean", "lower", "upper"])]
    elif engine.most_draws and fitted == "y":
        low, high = np.nanmin(engine.table.y), np.nanmax(engine.table.y)
        band = path("y", PREDICTED).summary(prob)  # from a wide start it would dwarf the data
        bands = [engine.transform.forward(band.clip(2 * low - high, 2 * high - low))]
    elif engine.table.series:
        whole = path("signal", SMOOTHED if fitted == "signal" else PREDICTED)
        bands = [whole[one.y_name].summary(prob) for one in tables]
    else:
        bands = [
            path(fitted).summary(prob) if fitted == "signal" else _ahead(engine, estimate, prob)
        ]
    for ax, one, band in zip(column, tables, bands, strict=False):
        _draw_fit(ax, one, engine.transform.inverse(band[["mean", "lower", "upper"]]), line, prob)
    axes.legend(column[0])
    for ax, name in zip(column[len(tables) :], terms, strict=True):
        axes.plot_band(path(name).summary(prob), "", prob, ax)
        ax.get_legend().remove()
        coefficient = name in map(str, engine.table.columns)
        axes.finish(ax, f"Coefficient of {name}" if coefficient else name)

    ratios = [*(2.0 for _ in memories), max(height - 2.0 * len(memories), 1)]
    *panels, last = right.subplots(len(ratios), height_ratios=ratios, squeeze=False)[:, 0]
    for ax, parameter in zip(panels, memories, strict=True):
        _draw_memory(ax, parameter, estimate, table.loc[parameter.name])
    ranked = sorted(
        engine.parameters, key=lambda p: (bool(p.curve), len(p.shape) > 1, type(p.domain) is Domain)
    )
    _write_table(last, table.loc[[n for p in ranked for n in p.labels if n in table.index]], prob)

    heading = textwrap.shorten(summary.heading(engine.title, estimate), 400)
    figure.suptitle(
        textwrap.fill(heading, 140), x=0.005, ha="left", size="medium", parse_math=False
    )
    if problems:
        text = textwrap.fill(textwrap.shorten(f"Problem: {' '.join(problems)}", 450), 165)
        figure.supxlabel(text, x=0.005, ha="left", size="small", color=axes.ALARM, parse_math=False)
    return figure


def _ahead(engine: Engine, estimate: Posterior | Point, prob: float) -> pd.DataFrame:
    ahead = one_step_summary(engine, estimate)
    columns = summary.of_normal(ahead["mean"], ahead["sd"], prob)
    return pd.concat(columns, axis=1, keys=["mean", "sd", "lower", "upper"])


def _draw_fit(ax: Any, table: Table, band: pd.DataFrame, line: str, prob: float) -> None:
    axes.draw_series(ax, pd.Series(table.y, table.index))
    axes.draw_band(ax, band, line, f"{100 * prob:g}% interval", axes.FIT)
    axes.finish(ax, axes.short(table.y_name))


def _draw_memory(
    ax: Any, parameter: Parameter, estimate: Posterior | Point, row: pd.Series
) -> None:
    domain = parameter.domain
    ends = np.clip(row["mean"] + 4.5 * row["sd"] * np.array([-1, 1]), domain.lower, domain.upper)
    if isinstance(estimate, Posterior):
        draw_density(ax, *density(estimate.draws[parameter.name].ravel(), *ends))
    else:
        grid = np.linspace(ends[0], ends[1], 200)
        draw_density(ax, grid, stats.norm.pdf(grid, row["mean"], row["sd"]))
    ax.plot(row[["lower", "upper"]], [0, 0], color=axes.FIT, linewidth=4, clip_on=False, zorder=3)
    for value, meaning in ((0.0, "no memory"), (0.5, "limit of stationarity"), (1.0, "unit root")):
        if ends[0] <= value <= ends[1]:
            ax.axvline(value, color=axes.FAINT, linewidth=0.8, linestyle=":")
            style = {"rotation": 90, "ha": "right", "va": "top", "size": "x-small", "color": "0.4"}
            ax.text(value, 1, f"{meaning} ", transform=ax.get_xaxis_transform(), **style)
    kind = "Posterior" if isinstance(estimate, Posterior) else "Likely values"
    axes.finish(ax, f"{kind} of {axes.short(parameter.name, 22)}")


def _write_table(ax: Any, table: pd.DataFrame, prob: float) -> None:
    """As one block of fixed-width text, so that long numbers cannot run into each other."""
    ax.set_axis_off()
    rows = [("", "mean", f"{100 * prob:g}% interval")] if len(table) else []
    for label, row in table.head(_MOST_ROWS).iterrows():
        mean, lower, upper = (_digits(row[end], row["sd"]) for end in ("mean", "lower", "upper"))
        rows.append((axes.short(label, 26), mean, f"{lower} to {upper}" if row["sd"] > 0 else ""))
    if len(table) > _MOST_ROWS:
        rows.append((f"and {len(table) - _MOST_ROWS} more", "", ""))
    a, b, c = (max((len(row[i]) for row in rows), default=0) for i in range(3))
    text = "\n".join(f"{name:<{a}} {mean:>{b}}  {ends:>{c}}" for name, mean, ends in rows)
    style = {"family": "monospace", "size": min(9, 350 / (a + b + c + 3)), "linespacing": 1.6}
    ax.text(0, 0.98, text, va="top", parse_math=False, in_layout=False, **style)


def _digits(value: float, sd: float) -> str:
    """To the second digit of the standard deviation."""
    if not sd > 0:
        return f"{value:.4g}"
    place = int(np.floor(np.log10(sd)))
    if -5 < place < 5:
        return f"{value:.{max(1 - place, 0)}f}"
    return f"{value:.{int(np.log10(max(abs(value), sd))) - place + 2}g}"
