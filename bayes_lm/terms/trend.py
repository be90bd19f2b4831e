"""A stochastic trend."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from bayes_lm.arguments import flag, spellchecked, whole_number
from bayes_lm.data.table import Table
from bayes_lm.errors import ModelError
from bayes_lm.kernels.processes.trend import trend
from bayes_lm.terms import start as starts
from bayes_lm.terms.domains import Scale
from bayes_lm.terms.noises import StepNoise
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.term import Component, Effect, Output, Process, ProcessTerm

_SHARES = (1.0, 0.2, 0.05)  # a shock to a higher difference adds up faster


class Trend(ProcessTerm):
    """A trend whose `order`-th difference is white noise. It holds the level of the series.

    Order 1 is a random walk, the local level; order 2 is the smooth trend of a cubic spline. With a
    slope, level[t] = level[t−1] + slope[t−1] + noise, and the slope is a random walk too. Every
    trend but the random walk has a second path, `trend_slope`.

    Parameters
    ----------
    order
        1, 2 or 3.
    sigma
        The standard deviation of the noise, called `trend_sigma`: a number or a prior.
    slope_sigma
        Gives a random walk a slope with steps of this size, `trend_slope_sigma`. Zero is a drift.
    slope
        True for a slope whose `slope_sigma` has the default prior.
    start
        `(mean, sd)` of the trend at each of the times 0, −1, …; or of the level at time 0, and then
        the slope has mean zero. Either may be a list. Without it the start is exactly diffuse.
    noise
        One of `noises`, for steps with heavy tails; `sigma` is then their scale. The model is then
        fitted by particles.
    name
        Another prefix.
    """

    default_name = "trend"

    @spellchecked
    def __init__(
        self,
        order: int = 1,
        *,
        sigma: Any = None,
        slope_sigma: Any = None,
        slope: bool = False,
        start: tuple[Any, Any] | None = None,
        noise: StepNoise | None = None,
        name: str | None = None,
    ) -> None:
        self.order, self.slope = whole_number("order", order, 1, 3), flag("slope", slope)
        self.sigma, self.slope_sigma, self.start = sigma, slope_sigma, start
        self.noise = noise
        if not isinstance(noise, StepNoise | None):
            raise ModelError(
                f"`noise` is one of `noises`, as in noises.Pearson(b=1), not {noise!r}."
            )
        if self.drifts and self.order > 1:
            raise ModelError(
                f"Trend({order}) has a slope of its own. For separate noises in the level and "
                "the slope, use order 1, as in Trend(slope=True)."
            )
        super().__init__(name)

    @property
    def free_level(self) -> bool:
        return True

    @property
    def drifts(self) -> bool:
        return self.slope or self.slope_sigma is not None

    def parameters(self) -> tuple[Parameter, ...]:
        prefix, start = self.prefix, self.start
        domain = Scale(share=_SHARES[self.order - 1] * (self.noise.share if self.noise else 1))
        found = [Parameter(f"{prefix}_sigma", self.sigma, domain, role="sigma")]
        if self.drifts:
            domain = Scale(share=_SHARES[1])
            found.append(Parameter(f"{prefix}_slope_sigma", self.slope_sigma, domain, role="sigma"))
            if isinstance(start, tuple | list) and len(start) == 2 and isinstance(start[0], Real):
                start = [start[0], 0.0], start[1]
        found += self.noise.parameters(prefix) if self.noise else ()
        return *found, starts.parameter(prefix, start, self.order + self.drifts)

    def components(self, table: Table) -> list[Component]:
        *scales, start = self.parameters()
        factors = [starts.DIFFERENCE] * start.size
        as_lags = self.start is not None and not self.drifts  # not as a level and a slope
        design = starts.columns(factors, len(table.index), as_lags)
        slope = Effect(start, np.diff(design, axis=0, prepend=np.eye(1, start.size)))
        delta = tuple(starts.product(factors))
        definition = f"a trend of order {self.order}{' with a drifting slope' * self.drifts}"
        process = Process(
            trend, tuple(scales), (start.size,), False, differences=delta, moving_average=True
        )
        if self.noise:
            sigma, *slopes = scales[: 1 + self.drifts]
            silent = Parameter(f"_{self.prefix}_normal", 0.0, Scale(), hidden=True)
            others = sigma, *scales[1 + self.drifts :]
            process = replace(
                process, parameters=(silent, *slopes), others=others, noise=self.noise
            )
            definition += f", with steps from {self.noise!r}"
        component = Component(
            self.prefix,
            f"{self.prefix}[t]",
            (Effect(start, design),),
            process,
            definition=definition,
            outputs=(Output(f"{self.prefix}_slope", (1,), (slope,)),) * (start.size > 1),
        )
        return [component]
