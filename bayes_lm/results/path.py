"""`Path`: an uncertain quantity over time."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_lm.arguments import probability, spellchecked
from bayes_lm.kernels.jit import Array
from bayes_lm.results import summary

_CHUNK = 2_000_000  # values summarised at once


class Path:
    """A term, a coefficient, the signal or the series, at every time. `Fit.path` makes one."""

    def __init__(
        self,
        name: str,
        index: pd.Index,
        draw: Callable[[], xr.DataArray],
        moments: tuple[Array, Array] | None = None,
    ) -> None:
        self.name, self._index, self._draw, self._moments = name, index, draw, moments

    @cached_property
    def draws(self) -> xr.DataArray:
        """Draws by (chain, draw, time). Each is a whole path, so two times can be compared."""
        time = xr.DataArray(self._index.rename("time"), dims="time")
        return self._draw().assign_coords(time=time.variable).rename(self.name)

    @spellchecked
    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The mean, sd and equal-tailed interval at each time. Exact at known parameters."""
        prob = probability("prob", prob)
        if self._moments is not None:
            values = np.array(summary.of_normal(*self._moments, prob))
        else:
            draws = self.draws.to_numpy().reshape(-1, len(self._index))
            chunks = np.array_split(draws, -(-draws.size // _CHUNK), axis=1)
            values = np.hstack([summary.of_draws(chunk, prob) for chunk in chunks])
        return pd.DataFrame(values.T, self._index, ["mean", "sd", "lower", "upper"])

    @spellchecked
    def plot(self, ax: Any = None, *, prob: float = 0.9) -> Any:
        """Draw the mean with its band, and return the matplotlib Axes."""
        from bayes_lm.results.plots import plot_band

        return plot_band(self.summary(prob), self.name, prob, ax)

    def __repr__(self) -> str:
        return (
            f"<Path of {self.name} at {len(self._index):,} times: see summary(), draws and plot()>"
        )
