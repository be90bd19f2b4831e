"""Predictions from the past alone, when the date too is learnt from the past alone."""

from collections.abc import Iterable

import numpy as np
from scipy.special import log_ndtr, logsumexp

from bayes_lm._typing import Array
from bayes_lm.engines.observations import normal_scores
from bayes_lm.gaussian import Predictions

_MOST_DATES = 500


def representatives(logliks: Array) -> tuple[Array, Array]:
    """The places of a few hundred dates, and how many neighbours each stands for.

    The likely ones stand for themselves. So do all, unless there are more.
    """
    if (count := logliks.size) <= _MOST_DATES:
        return np.arange(count), np.ones(count)
    chances = np.exp(logliks - logsumexp(logliks))
    bins = np.floor((chances + 1 / count).cumsum() * _MOST_DATES / 2)
    groups = np.split(np.arange(count), np.flatnonzero(np.diff(bins)) + 1)
    typical = [some[np.abs(chances[some] - chances[some].mean()).argmin()] for some in groups]
    return np.array(typical), np.array([float(some.size) for some in groups])


def mixed(each: Iterable[Predictions], prior: Array) -> Predictions:
    """Mix the predictions of several dates, each weighted by its prior and the earlier values."""
    top, sums = np.array(-np.inf), np.zeros(1)
    joint = below = above = np.array(-np.inf)
    for part, chance in zip(each, prior, strict=True):
        density = np.nan_to_num(part.log_density, nan=0.0, neginf=-1e300)
        weight = np.log(chance) + np.append(0.0, density.cumsum()[:-1])
        with np.errstate(invalid="ignore"):
            joint = np.logaddexp(joint, weight + part.log_density)
            below = np.logaddexp(below, weight + log_ndtr(part.score))
            above = np.logaddexp(above, weight + log_ndtr(-part.score))
        moments = np.array([np.ones(weight.size), part.mean, part.mean**2 + part.sd**2])
        higher = np.maximum(top, weight)
        top, sums = higher, sums * np.exp(top - higher) + moments * np.exp(weight - higher)
    total, mean = top + np.log(sums[0]), sums[1] / sums[0]
    with np.errstate(invalid="ignore"):
        sd = np.sqrt((sums[2] / sums[0] - mean**2).clip(0))
    scores = normal_scores(np.exp(below - total), np.exp(above - total))
    return Predictions(joint - total, scores, mean, sd)
