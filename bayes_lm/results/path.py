"""`Path`: an uncertain quantity over time."""

from collections.abc import Hashable
from copy import copy
from functools import cached_property
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm._typing import Array, Panels
from bayes_lm.arguments import probability, spellchecked
from bayes_lm.data.table import crossed
from bayes_lm.errors import ModelError, unknown, warn
from bayes_lm.inference import summaries
from bayes_lm.parallel.serialisation import Portable
from bayes_lm.results.sources import PathSource

_CHUNK = 2_000_000  # values summarised at once


class Path:
    """A term, a coefficient, the signal or the series, at every time. `Fit.path` makes one.

    A path of several series or states has a further dimension, and `path[label]` picks one.
    """

    def __init__(self, name: str, index: pd.Index, source: PathSource, along: str = "time") -> None:
        self.name, self._index, self._axes, self._along = name, index, source.axes, along
        self._draw, self._exact = Portable(source.draw), source.exact and Portable(source.exact)

    @cached_property
    def draws(self) -> xr.DataArray:
        """Draws by (chain, draw, time). Each is a whole path, so two times can be compared."""
        labels = (self._index.rename(self._along), *self._axes)
        coords = {axis.name: xr.DataArray(axis, dims=axis.name).variable for axis in labels}
        draws = self._draw()
        draws = draws.rename(dict(zip(draws.dims[2:], coords, strict=True)))
        return draws.assign_coords(coords).rename(self.name)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed credible interval by time. Exact at known parameters."""
        columns = self._columns(probability("prob", prob))
        table = pd.DataFrame(columns.T, crossed(self._index, self._axes), summaries.BAND)
        if np.isinf(table["mean"]).any():
            warn(
                f"The mean of {self.name} is infinite: undoing the transform stretches its tail "
                "too far. Read the interval and median() instead."
            )
        return table

    def median(self) -> pd.Series:
        """The median at each time, which no tail can pull. Exact at known parameters."""
        return pd.Series(self._columns(0.0)[2], crossed(self._index, self._axes), name="median")

    @spellchecked
    def plot(self, ax: Panels | None = None, *, prob: float = 0.9) -> Any:
        """Draw the mean with its band, and return the matplotlib Axes; an array, for several.

        Where the mean would leave the band, or a few huge values decide it, the median is drawn.
        """
        if not self._axes:
            return self._plot(ax, prob)
        from bayes_lm.results.plots.panels import plot_panels

        return plot_panels(self.name, self._axes, lambda key, on: self[key].plot(on, prob=prob), ax)

    def __getitem__(self, key: Hashable) -> Self:
        labels = key if isinstance(key, tuple) and len(self._axes) > 1 else (key,)
        if len(labels) > len(self._axes):
            raise ModelError(f"{self!r} has no such part. For a column, use summary()[…].")
        for label, axis in zip(labels, self._axes, strict=False):
            if str(label) not in axis:
                raise ModelError(unknown(axis.name, label, axis))
        place = tuple(axis.get_loc(str(a)) for a, axis in zip(labels, self._axes, strict=False))
        part, exact = copy(self), self._exact
        source = PathSource(
            lambda: self.draws[:, :, :, *place].reset_coords(drop=True),
            exact and (lambda prob: [column[:, *place] for column in exact(prob)]),
            self._axes[len(labels) :],
        )
        Path.__init__(part, ", ".join(map(str, labels)), self._index, source, self._along)
        for cached in ("draws", "idata"):
            vars(part).pop(cached, None)
        return part

    def __repr__(self) -> str:
        where = f"{len(self._index):,} {'times' if self._along == 'time' else 'points'}"
        where += "".join(f", by {axis.name}" for axis in self._axes)
        return f"<{type(self).__name__} of {self.name} at {where}: see summary(), draws and plot()>"

    __iter__ = None  # or Python would try path[0], path[1], …

    def _plot(self, ax: Any, prob: float) -> Any:
        from bayes_lm.axes import plot_band

        return plot_band(band(self, prob), self.name, prob, ax)

    def _columns(self, prob: float) -> Array:
        """The columns of the summary, as the rows of an array."""
        if self._exact is not None:
            return np.reshape(self._exact(prob), (4, -1))
        draws = self.draws.to_numpy()
        draws = draws.reshape(-1, prod(draws.shape[2:]))
        chunks = np.array_split(draws, -(-draws.size // _CHUNK), axis=1)
        return np.hstack([summaries.of_draws(chunk, prob) for chunk in chunks])


def band(path: Path, prob: float) -> pd.DataFrame:
    """The summary as it is shown, which has a `median` too if the mean would mislead."""
    table = path.summary(prob)
    mean, _, lower, upper = table.to_numpy().T
    is_outside = (lower < upper) & ((mean < lower) | (upper < mean))
    if is_outside.any() or np.isinf(mean).any() or is_ruled_by_tail(path, table, prob).any():
        return table.assign(median=path.median().to_numpy())
    return table


def is_ruled_by_tail(path: Path, table: pd.DataFrame, prob: float) -> Array:
    """For each row of a summary with finite means, whether a few huge values decide its mean."""
    ruled = summaries.tail_rules_mean(*table.to_numpy().T)
    # A narrower interval flags whatever the usual one would, so most paths need no second pass.
    if prob == summaries.USUAL_PROB or (prob < summaries.USUAL_PROB and not ruled.any()):
        return ruled
    return summaries.tail_rules_mean(*Path.summary(path, summaries.USUAL_PROB).to_numpy().T)
