"""The engine of `ScoreDrivenFI`, where it is not the Gaussian one.

The law of each value depends on the earlier ones through d, so nothing can be smoothed or left out:
all is conditional on the past, and whatever lies ahead is simulated.
"""

from collections.abc import Callable, Container, Mapping
from typing import Any

import numpy as np
from scipy import special, stats

from bayes_lm.data.transform import Transform
from bayes_lm.errors import ModelError
from bayes_lm.kernels import score_driven
from bayes_lm.kernels.jit import Array
from bayes_lm.model.design import Design
from bayes_lm.model.engine import GaussianEngine
from bayes_lm.model.likelihood import given_only
from bayes_lm.model.targets import find
from bayes_lm.results.protocol import PAST, SMOOTHED, FunctionOfValues, Smoother
from bayes_lm.terms.parameter import Values

_NONE = np.empty(0)


class _Filter:
    def __init__(self, design: Design) -> None:
        (self.process,) = design.processes
        self.design, self._likelihood = design, given_only(design, design.parameters)

    def run(
        self, values: Values, shocks: Array = _NONE, path: Array = _NONE, seen: int | None = None
    ) -> score_driven.Run:
        """With y hidden from row `seen` on. Predictions and y are less the mean."""
        blocks, residual, table, *_ = self._likelihood.problem(values)
        if seen is not None:
            residual[seen:] = np.nan
        return score_driven.run(blocks, residual, table, shocks, path)

    def mean(self, values: Values) -> Array:
        return self.design.where_defined(self.design.mean(values | self.design.fixed))


class _Paths:
    """A term or the series, with each gap simulated from the values before it."""

    limits, axes = None, ()

    def __init__(self, design: Design, name: object) -> None:
        self._filter, self._chosen = _Filter(design), find(design, name)
        self.transform = design.transform if self._chosen.transformed else Transform()
        self._ahead = np.arange(design.n) > np.flatnonzero(design.seen)[-1]

    def moments(self, values: Values) -> None:
        return None

    def draw(self, values: Values, rng: np.random.Generator) -> Array:
        design, (target,) = self._filter.design, self._chosen.targets
        shocks = rng.normal(size=design.n)
        # What lies ahead starts from the likelihood's own state, in which gaps hold predictions.
        process = self._filter.run(values, np.where(self._ahead, shocks, np.nan)).y
        if not (design.seen | self._ahead).all():
            process = np.where(self._ahead, process, self._filter.run(values, shocks).y)
        path = target.weights[:, 0] * process + target.known_part(values | design.fixed)
        path = np.where(design.seen, design.y, path) if self._chosen.is_y else path
        return np.where(target.undefined, np.nan, path)


class ScoreDrivenEngine(GaussianEngine):
    left_out_given = PAST

    @property
    def paths(self) -> list[str]:
        terms = [c.path for c in self.design.components if c.process]
        return [name for name in super().paths if name not in terms]

    def work(self, values: Values) -> float:
        return 1_000.0 * self.design.n

    def smoother(self, name: object, known: Container[str], kind: str = SMOOTHED) -> Smoother:
        if kind != SMOOTHED:
            raise ModelError("The paths of ScoreDrivenFI rest on the past alone. Drop `kind`.")
        recursion, found = self.design.recursion, _Filter(self.design)
        if recursion is None or name != recursion.path:
            return _Paths(self.design, name)
        domain = found.process.parameters[0].domain
        return FunctionOfValues(lambda values: found.run(values).d, (domain.lower, domain.upper))

    def from_origin(
        self, origin: int, known: Container[str]
    ) -> Callable[[Values, Array], tuple[Array, Array]]:
        design, found = self.design, _Filter(self.design)
        y, past = design.y[origin:], np.full(origin, np.nan)

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            runs = [found.run(values, np.append(past, row), seen=origin) for row in shocks]
            centres, draws = found.mean(values)[origin:] + np.array(
                [[run.prediction[origin:] for run in runs], [run.y[origin:] for run in runs]]
            )
            sigma = (values | design.fixed)[found.process.parameters[1].name]
            densities = special.logsumexp(stats.norm.logpdf(y, centres, sigma), axis=0)
            densities += design.log_jacobian[origin:] - np.log(len(runs))
            return densities, design.transform.inverse(draws)

        return predict


def given_path(design: Design, params: Any) -> tuple[Any, Array | None]:
    """The user's `params` with a path of d, if they hold one, taken out.

    The parameters that would have made the path are then filled in, and never read.
    """
    if design.recursion is None or not isinstance(params, Mapping):
        return params, None
    if (name := design.recursion.path) not in params:
        return params, None
    d0, _, *steps = design.processes[0].parameters
    low, high, rest = d0.domain.lower, d0.domain.upper, {k: params[k] for k in params if k != name}
    try:
        path = np.broadcast_to(np.asarray(params[name], float), design.n).copy()
    except (TypeError, ValueError):
        raise ModelError(f"{name} takes one number for each of the {design.n:,} times.") from None
    if not ((low <= path) & (path <= high)).all():
        raise ModelError(f"{name} must stay within the `bounds`, {low:g} and {high:g}.")
    unused = {d0.name: (low + high) / 2} | {p.name: 0.0 for p in steps}
    return {key: value for key, value in unused.items() if key not in design.fixed} | rest, path


def simulate_along(design: Design, values: Values, path: Array, rng: np.random.Generator) -> Array:
    found = _Filter(design)
    process = found.run(values, rng.normal(size=design.n), path, seen=0).y
    return design.transform.inverse(found.mean(values) + process)
