"""The paths of a model with stochastic volatility: its terms, y, and each sigma."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.design import Design
from bayes_lm.engines.base import Known, PathDistribution
from bayes_lm.engines.volatility.filter import VolatilityFilter, generator_for
from bayes_lm.engines.volatility.log_variance import LogVarianceProcess, Sizes
from bayes_lm.gaussian import Smoother, exact_likelihood
from bayes_lm.kernels.volatility.filter import LOG_VARIANCE, MEAN, VARIANCE

Volatilities = Sequence[LogVarianceProcess]

_MOST_PICKED = 5_000_000  # times × particles that are kept of one filter


def smoothed(
    design: Design, volatilities: Volatilities, name: str, known: Known
) -> PathDistribution:
    """Every path draws the same future volatilities from the same `rng`, so that they are joint."""

    def sizes_at(values: Values, rng: np.random.Generator) -> list[Sizes]:
        return [volatility.sizes(values, rng) for volatility in volatilities]

    if (place := _place_of(volatilities, name)) is not None:
        return PathDistribution(lambda *draw: np.exp(sizes_at(*draw)[place].log_variance / 2))
    smoother = Smoother(design, name, known)

    def draw(values: Values, rng: np.random.Generator) -> Array:
        sizes = sizes_at(values, rng)
        added = means_of(design, volatilities, sizes)[:, None]
        return smoother.draw(with_sizes(values, volatilities, sizes), rng, design.y, added)

    return PathDistribution(draw, smoother.transform, smoother.axes)


def filtered(
    design: Design, volatilities: Volatilities, name: str, known: Known, kind: str, count: int
) -> PathDistribution:
    """A filtered or a predicted path. At each time it takes one of the filter's particles."""
    place = _place_of(volatilities, name)
    smoother = Smoother(design, name if place is None else "signal", known, kind)
    particle_filter = VolatilityFilter(exact_likelihood(design, known), volatilities, smoother)
    picks = 1 if design.options.with_priors else min(count, _MOST_PICKED // design.n)

    @_remembering_the_last
    def picked_at(values: Values) -> Array:
        picked = particle_filter.run(values, count, generator_for(values), picks).picked
        return smoother.at_targets(picked)

    def draw(values: Values, rng: np.random.Generator) -> Array:
        parameters = {p.name: values[p.name] for p in design.free if p.name in values}
        chosen = picked_at(parameters)[np.arange(design.n), :, rng.integers(picks, size=design.n)]
        if place is not None:
            return np.exp(chosen[:, 0, LOG_VARIANCE + place] / 2)
        sd = np.sqrt(np.where(chosen[..., VARIANCE] < np.inf, chosen[..., VARIANCE], np.nan))
        return smoother.completed(chosen[..., MEAN] + sd * rng.normal(size=sd.shape), values)

    if place is not None:
        return PathDistribution(draw)
    return PathDistribution(draw, smoother.transform, smoother.axes)


def with_sizes(values: Values, volatilities: Volatilities, sizes: Sequence[Sizes]) -> Values:
    """The values under which each volatile process is Gaussian."""
    return values | {
        v.process.sd_name: size.sd for v, size in zip(volatilities, sizes, strict=True)
    }


def means_of(design: Design, volatilities: Volatilities, sizes: Sequence[Sizes]) -> Array:
    """(n, processes) what leverage adds to each."""
    means = np.zeros(design.weights.shape)
    for volatility, size in zip(volatilities, sizes, strict=True):
        means[:, volatility.block] = size.mean
    return means


def _place_of(volatilities: Volatilities, name: str) -> int | None:
    names = [each.process.moving_parameters for each in volatilities]
    return names.index([name]) if [name] in names else None


def _remembering_the_last(function: Callable[[Values], Array]) -> Callable[[Values], Array]:
    """At known parameters every draw asks for the same filter."""
    last: dict[bytes, Array] = {}

    def remembered(values: Values) -> Array:
        key = b"".join(np.asarray(value).tobytes() for value in values.values())
        if (result := last.get(key)) is None:
            result = function(values)
            last.clear()
            last[key] = result
        return result

    return remembered
