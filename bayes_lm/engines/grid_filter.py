"""The grid filter, for a model with one state: x[t] = φ x[t−1] + noise."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_lm._typing import Array, Values
from bayes_lm.components import Process
from bayes_lm.design import ADJUSTED, FILTERED, SMOOTHED, LatentDesign, targets
from bayes_lm.engines.observations import tails_of
from bayes_lm.engines.target import Counts, LikelihoodEstimate, Target
from bayes_lm.errors import DataError, ModelError
from bayes_lm.kernels import grid
from bayes_lm.parameters import normal_moments

DEFAULT_CELLS, MAX_CELLS, MAX_MASSES = 600, 5_000, 50_000_000

_MARGIN, _REACH = 3.0, 8.0  # spreads of the data past their range; sds of a stationary state
_EDGE = 1e-4  # more mass than this in an end cell shows that the grid is too short


class Pass(NamedTuple):
    loglik: float
    terms: Array
    predicted: Array
    filtered: Array
    cells: Array
    moves: tuple[Array, Array, Array]
    mean: Array  # of the signal, less the state


class GridFilter(Target):
    """It needs no particles, and its approximation is the likelihood itself."""

    counts, has_approximation = Counts(0, 0, 0), True

    def __init__(self, design: LatentDesign, cells: int) -> None:
        self.design, self._count, self._last = design, cells, (None, None)
        self._process = process = design.processes[0]
        if not (len(design.processes) == 2 and _has_one_state(process)):
            raise ModelError(
                "method='grid' takes one state: a Trend of order 1 or an AR(1), alone or in "
                "Varying, with fixed coefficients and one Noise or family. Use method='particle'."
            )
        self._trend = design.heavy_tailed.get(0)
        self._walks = not process.stationary
        self._lag = next((p for p in process.parameters if p.role == "ar"), None)
        self._weight = np.ascontiguousarray(design.weights[:, 0])

    def run(self, values: Values, keep: bool = False) -> Pass:
        design, values = self.design, self.design.fixed | values
        if keep and design.n * self._count > MAX_MASSES:
            raise DataError(f"The grid keeps at most {MAX_MASSES:,} rows × cells. Lower m.")
        phi, step = self._dynamics(values)
        mean = design.mean(values)
        cells, width = np.linspace(*self._ends(mean, phi, step), self._count, retstep=True)
        size, edges = cells.size, np.append(cells - width / 2, cells[-1] + width / 2)
        if self._walks:
            table = _masses(step, width * (np.arange(1 - size, size + 1) - 0.5))
            starts = np.arange(size - 1, -1, -1)
        else:
            table = _masses(step, edges - phi * cells[:, None]).ravel()
            starts = size * np.arange(size)
        alive = table[starts[:, None] + np.arange(size)] > 0
        bands = np.column_stack([alive.argmax(axis=1), size - alive[:, ::-1].argmax(axis=1)])
        moves = table, starts, bands
        first = self._first(edges, moves, phi, step)
        terms, predicted, filtered = grid.forward(
            *moves, *design.observations(values), cells, first, mean, self._weight, keep
        )
        loglik = terms.sum() + design.log_jacobian[design.observed].sum()
        loglik = loglik if np.isfinite(loglik) else -np.inf
        return Pass(loglik, terms, predicted, filtered, cells, moves, mean)

    def approximate(self, values: Values, closely: bool = False) -> Pass:
        return self.run(values)

    def estimate(self, values: Values, near: Any, count: int, rng: Any) -> LikelihoodEstimate:
        return LikelihoodEstimate((near or self.run(values)).loglik, {}, np.nan)

    def one_step(self, values: Values, with_tails: bool) -> Array:
        """(3, n): log p(y[t] | earlier y), and the chances of a lower and of a higher value."""
        run = self._kept(values) if with_tails else self.run(values)
        tails: Any = np.full((2, self.design.n), np.nan)
        if with_tails:
            signal = run.mean[:, None] + self._weight[:, None] * run.cells
            each = np.array(tails_of(self.design, values, signal, slice(None)))
            lost = 1 - run.predicted.sum(axis=1)  # past both ends
            tails = (run.predicted * each).sum(axis=2) + lost.clip(0) / 2
        return np.vstack([run.terms, *tails])

    def problems(self, values: Values) -> list[str]:
        run, values = self._kept(values), self.design.fixed | values
        if run.loglik == -np.inf:
            return []
        width = run.cells[1] - run.cells[0]
        masses = grid.smooth(*run.moves, run.predicted, run.filtered)
        spread = np.sqrt(np.median(masses @ run.cells**2 - (masses @ run.cells) ** 2).clip(0))
        step = np.inf if self._trend else self._dynamics(values)[1].std() or np.inf
        if (least := min(spread, step)) < width:
            cells = min(int(self._count * min(2 * width / max(least, 1e-300), 100)), MAX_CELLS)
            return [
                f"The grid's cells are {width:.2g} wide, more than the state's innovations or its "
                f"sd, so the results are rough. Use m={cells}, or method='particle'."
            ]
        if masses[:, [0, -1]].max() > _EDGE:
            when = self.design.table.when(int(masses[:, [0, -1]].max(axis=1).argmax()))
            return [f"The state reaches the end of the grid at {when}. Use method='particle'."]
        return []

    def path(
        self, name: str, kind: str
    ) -> tuple[Callable[..., Array], Callable[..., list[Array]] | None]:
        """A function that draws a path, and one for its summary if the masses give that."""
        design = self.design
        chosen = targets.find(design, name)
        if name == ADJUSTED:
            raise ModelError("The grid does not adjust for seasons. Use method='particle'.")
        (target,) = chosen.targets
        slope = np.where(target.undefined, np.nan, target.weights[:, 0])

        def masses_of(run: Pass) -> Array:
            if kind == SMOOTHED:
                return grid.smooth(*run.moves, run.predicted, run.filtered)
            masses = run.filtered if kind == FILTERED else run.predicted
            ends = np.isin(np.arange(self._count), [0, self._count - 1]) / 2
            return masses + np.outer(1 - masses.sum(axis=1), ends).clip(0)  # what left the grid

        def draw(values: Values, rng: Any) -> Array:
            run, uniforms = self._kept(values), rng.random(design.n)
            if kind == SMOOTHED:
                places = grid.draw(*run.moves[:2], run.filtered, uniforms)
            else:
                places = (masses_of(run).cumsum(axis=1)[:, :-1] < uniforms[:, None]).sum(axis=1)
            path = target.known_part(design.fixed | values) + slope * run.cells[places]
            return design.draw_y(values, path, rng) if chosen.is_y else path

        def summary(values: Values, prob: float) -> list[Array]:
            run = self._kept(values)
            masses, cells = masses_of(run), run.cells
            known = target.known_part(design.fixed | values)
            mean, edges = masses @ cells, cells + (cells[1] - cells[0]) / 2
            sd = np.sqrt(np.einsum("tc,tc->t", masses, (cells - mean[:, None]) ** 2))
            levels = [(1 - prob) / 2, (1 + prob) / 2]
            ends = np.array(
                [np.interp(levels, totals, edges) for totals in masses.cumsum(axis=1)]
            ).T
            return [
                known + slope * mean,
                np.abs(slope) * sd,
                *np.sort(known + slope * ends, axis=0),
            ]

        return draw, None if chosen.is_y else summary

    def _kept(self, values: Values) -> Any:
        """A run with all its masses. It is kept, since each draw at a point needs the same."""
        key, (last, run) = [np.asarray(v).tobytes() for v in values.values()], self._last
        if last != key:
            self._last = key, (run := self.run(values, True))  # type: ignore[assignment]
        return run

    def _dynamics(self, values: Values) -> tuple[float, Any]:
        """φ, and the distribution of the innovations."""
        process = self._process
        phi = 1.0 if self._walks else values[self._lag.name].item() if self._lag else 0.0
        if self._trend:
            numbers = self._trend.noise_values(values)
            return phi, self._trend.noise.distribution(np.where(numbers == 0, 1e-300, numbers))
        sigma = next(values[p.name] for p in process.parameters if p.role == "sigma")
        return phi, stats.norm(0, max(float(sigma), 1e-300))

    def _ends(self, mean: Array, phi: float, step: Any) -> tuple[float, float]:
        """The grid reaches past all that single observations suggest, and as far as a forecast."""
        design, sizes = self.design, np.abs(self._weight)
        telling = design.observed & (sizes >= np.median(sizes[design.observed])) & (sizes > 0)
        states = (design.y - mean)[telling] / self._weight[telling]
        unitless = not design.family.has_units
        margin = _MARGIN * (states.std() + unitless / sizes.max())
        ahead = design.n - 1 - np.flatnonzero(design.observed)[-1]
        margin += 0.0 if self._trend else 5 * step.std() * np.sqrt(ahead)
        low, high = states.min() - margin, states.max() + margin
        if not self._walks:
            reach = _REACH * step.std() / np.sqrt(1 - phi**2)
            return min(max(low, -reach), -reach / 4), max(min(high, reach), reach / 4)
        centre, sd = self._start()  # covered too, unless that would make the cells much wider
        return (
            np.clip(centre - 5 * sd, 2 * low - high, low),
            np.clip(centre + 5 * sd, high, 2 * high - low),
        )

    def _start(self) -> tuple[float, float]:
        """The mean and sd at time 0. One that is fixed is among the known coefficients."""
        priors = [normal_moments(self.design.prior(p)) for p in self.design.initial_states]
        mean, sd = priors[0] if priors and priors[0] else (np.zeros(1), np.zeros(1))
        return np.asarray(mean).item(), np.asarray(sd).item()

    def _first(self, edges: Array, moves: tuple[Array, ...], phi: float, step: Any) -> Array:
        """The masses of the cells at the first time."""
        if not self._walks:
            return _masses(stats.norm(0, step.std() / np.sqrt(1 - phi**2)), edges)
        mean, sd = self._start()
        if not sd:
            return _masses(step, edges - mean)
        if not self._trend:
            return _masses(stats.norm(mean, np.hypot(sd, step.std())), edges)
        return np.convolve(_masses(stats.norm(mean, sd), edges), moves[0], "valid")


def _has_one_state(process: Process) -> bool:
    """Whether it is a random walk, an AR(1) or white noise, whichever term it comes from."""
    roots = max(len(process.differences) - 1, not process.stationary)
    for p in process.parameters:
        if p.role == "ar":
            roots += p.size
        elif p.role not in ("sigma", "") and not (p.role == "d" and p.fixed and p.given == roots):
            return False
    return roots <= 1 and not (process.moving_parameters or process.seasonal)


def _masses(distribution: Any, edges: Array) -> Array:
    """The masses between edges, each from the nearer tail so that small ones keep their digits."""
    with np.errstate(over="ignore"):
        below, above = distribution.cdf(edges), distribution.sf(edges)
    return np.where(below[..., 1:] < 0.5, np.diff(below), -np.diff(above))
