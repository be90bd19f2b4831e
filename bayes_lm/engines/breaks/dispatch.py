"""Functions of a draw that hand it to the function of its own date."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.base import Batched
from bayes_lm.gaussian import Predictions

ForDate = Callable[[int], Any]  # gives a function of one draw, which may be `Batched`


def by_date(name: str, for_date: ForDate, example: Any) -> Any:
    """Each draw holds its date under that `name`. All the functions are like the `example`."""

    def one(values: Values, *others: Any) -> Any:
        return for_date(int(values[name]))(values, *others)

    def many(draws: Values, count: int, *others: Any) -> Any:
        return in_groups(
            draws[name],
            lambda row, some: for_date(row).many(
                {key: values[some] for key, values in draws.items()},
                some.size,
                *(partial(_among, x, some) if callable(x) else x[some] for x in others),
            ),
        )

    return Batched(one, many) if isinstance(example, Batched) else one


def in_groups(dates: Array, work: Callable[[int, Array], Any]) -> Any:
    """Call `work(date, places)` for each date, and put its arrays in the order of the draws."""
    order = np.argsort(dates, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(dates[order])) + 1)
    results, back = [work(int(dates[some[0]]), some) for some in groups], np.argsort(order)
    if isinstance(results[0], np.ndarray):
        return np.concatenate(results)[back]
    parts = [np.concatenate(arrays)[back] for arrays in zip(*results, strict=True)]
    return Predictions(*parts) if isinstance(results[0], Predictions) else tuple(parts)


def _among(streams: Callable[[Array], Any], some: Array, places: Array | slice) -> Any:
    return streams(some[places])
