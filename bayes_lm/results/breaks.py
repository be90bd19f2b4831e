"""The posterior of an unknown date, in words and in a picture."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.data.times import when


def sentence(chances: pd.Series, prob: float = 0.9) -> str:
    tails = np.array([1 - prob, 1 + prob]) / 2
    first, last = (when(chances.index, i) for i in chances.cumsum().iloc[:-1].searchsorted(tails))
    return (
        f"The likeliest date of {chances.name} is {when(chances.index, int(chances.argmax()))} "
        f"({chances.max():.0%}), and its {100 * prob:g}% credible interval is {first} to {last}."
    )


def draw_chances(ax: Any, chances: pd.Series) -> None:
    from bayes_lm import axes

    time = axes.time_axis(chances.index)[0]
    width = np.clip(250 / len(chances), 0.8, 4)
    ax.vlines(time, 0, chances.to_numpy(), color=axes.FIT, linewidth=width)
    ax.set_ylim(bottom=0)
    axes.tidy_time(ax, chances.index)
