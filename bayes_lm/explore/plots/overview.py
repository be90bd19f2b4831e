"""A series at a glance."""

import textwrap
from typing import Any

import matplotlib.pyplot as plt

from bayes_lm import axes


def plot_overview(found: Any) -> Any:
    text = "\n".join(textwrap.fill(textwrap.shorten(s, 500), 150) for s in found.sentences)
    layout: Any = [["series", "series"], ["acf", "memory"], ["d", "sigma"]]
    size = (11, 7.6 + 0.2 * text.count("\n"))
    figure, panel = plt.subplot_mosaic(layout, figsize=size, layout="constrained")
    axes.draw_series(panel["series"], found.series)
    axes.finish(panel["series"], axes.short(str(found.series.name), 100))
    found.acf.plot(panel["acf"])
    axes.finish(panel["acf"], "Autocorrelation", "lag")
    found.memory.plot(panel["memory"])
    name = "Low frequencies: d" if found.d == found.memory.d else "In the differences: d − 1"
    title = f"{name} = {found.memory.d:.2f} (se {found.se:.2f})"
    axes.finish(panel["memory"], title, panel["memory"].get_xlabel())
    for name, title in (("d", "d without short memory"), ("sigma", "σ")):
        found.windows.plot(panel[name], name)
        axes.finish(panel[name], f"{title}, in moving windows with 95% intervals")
    figure.supxlabel(text, x=0.005, ha="left", size=9.5, linespacing=1.5, **axes.as_text(text))
    return figure
