"""Means, standard deviations and equal-tailed intervals."""

from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm._typing import Array

BAND = ["mean", "sd", "lower", "upper"]  # what `of_draws` and `of_normal` return
COLUMNS = [*BAND, "ess", "r_hat"]
MAX_R_HAT, MIN_ESS = 1.01, 400  # for draws to be trusted


def of_draws(draws: Array, prob: float) -> list[Array]:
    """The mean, sd and equal-tailed interval along the first axis."""
    with np.errstate(invalid="ignore"):  # a Box-Cox draw can be infinite
        finite = np.minimum(draws, np.finfo(float).max)
        ends = np.quantile(finite, [(1 - prob) / 2, (1 + prob) / 2], axis=0)
        centre = finite.min(axis=0)  # so that the sd is exactly 0 where they are constant
        sd = (draws - centre).std(axis=0, ddof=min(1, len(draws) - 1))
    return [centre + (draws - centre).mean(axis=0), sd, *np.where(ends > 1e300, np.inf, ends)]


def of_normal(mean: Array, sd: Array, prob: float) -> list[Array]:
    reach = NormalDist().inv_cdf((1 + prob) / 2) * sd
    return [mean, sd, mean - reach, mean + reach]


def parameter_table(rows: dict[str, Any]) -> pd.DataFrame:
    index = pd.Index(list(rows), name="parameter")
    return pd.DataFrame(list(rows.values()), index, COLUMNS, dtype=float)
