"""Work that is done once for each posterior draw."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.base import Simulator
from bayes_lm.errors import warn
from bayes_lm.inference.estimates import Posterior
from bayes_lm.parallel import threads

MAX_VALUES = 50_000_000  # draws × times in one array; past this it takes every k-th draw
POINT_DRAWS = 4_000

_THREADED_ROWS = range(500, 1_000_001)  # below, Python's share is too large; above, the memory
_MOST_THREADS, _ROWS_PER_TASK = 4, 50_000

Place = tuple[int, ...]  # (chain, draw)


def within_memory(posterior: Posterior, width: int, what: str) -> Posterior:
    """Thin the draws until `width` values for each can be held, and say so."""
    kept = posterior.thinned(MAX_VALUES // width)
    if kept.size < posterior.size:
        warn(f"{what} keeps {kept.size:,} of {posterior.size:,} draws, to fit in memory.")
    return kept


def each_draw(posterior: Posterior, work: Callable[[Values, Place], Array], rows: int) -> Array:
    """Gather (chain, draw, …) results. `work` passes over a series of so many `rows`."""
    places = list(np.ndindex(posterior.shape))
    first = work(posterior.at(places[0]), places[0])  # compiles, before any thread starts
    results = np.empty((*posterior.shape, *np.shape(first)))
    results[places[0]] = first

    def run(task: list[Place]) -> None:
        for place in task:
            results[place] = work(posterior.at(place), place)

    count = threads.available(_MOST_THREADS)
    if count == 1 or rows not in _THREADED_ROWS:
        run(places[1:])
        return results
    size = max(_ROWS_PER_TASK // rows, 1)
    with ThreadPoolExecutor(count) as pool:
        list(pool.map(run, (places[i : i + size] for i in range(1, len(places), size))))
    return results


def sampled(posterior: Posterior, simulator: Simulator, rows: int, seed: int) -> Array:
    """Each draw has a stream of its own, so that neither threads nor thinning change it."""

    def work(values: Values, place: Place) -> Array:
        return simulator(
            values, np.random.default_rng([seed, place[0], place[1] * posterior.stride])
        )

    return each_draw(posterior, work, rows)
