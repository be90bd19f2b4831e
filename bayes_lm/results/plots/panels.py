"""A path with labels, as a column or a grid of panels."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_lm import axes
from bayes_lm.errors import ModelError

_MOST_PANELS = 64


def plot_panels(
    name: str, labels: Sequence[pd.Index], draw: Callable[[Any, Any], Any], given: Any
) -> Any:
    """`draw(key, ax)` fills one. Returns their array."""
    shape, grid = [*map(len, labels), 1][:2], len(labels) > 1
    count, keys = shape[0] * shape[1], list(product(*labels)) if grid else list(labels[0])
    if count > _MOST_PANELS or (given is not None and np.size(given) != count):
        raise ModelError(
            f"This path has {count} parts, and takes an Axes for each, up to {_MOST_PANELS}. "
            f"Draw one as in path[{keys[0]!r}].plot(ax)."
        )
    if given is None:
        size = (max(2.9 * shape[1], 8), (1.9 if grid else 2.2) * shape[0] + 0.6)
        given = plt.subplots(*shape, figsize=size, sharex=True, layout="constrained")[1]
    panels = np.reshape(given, shape)
    for key, ax in zip(keys, panels.flat, strict=True):
        draw(key, ax)
        if grid or ax is not panels[0, 0]:
            ax.get_legend().remove()
        if ax not in panels[-1]:
            ax.set_xlabel("")
        if grid:
            title = f"{labels[1].name}: {axes.short(key[1], 20)}" if ax in panels[0] else ""
            ylabel = axes.short(key[0], 18) if ax in panels[:, 0] else ""
            axes.finish(ax, title, ax.get_xlabel(), ylabel)
    if grid:
        panels[0, 0].figure.supylabel(axes.short(name, 60), size="medium", **axes.as_text(name))
    return panels if grid else panels[:, 0]
