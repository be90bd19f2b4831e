"""Choosing the law of the values, as if they were independent. Gaps are skipped."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate, optimize, special, stats

from bayes_lm.arguments import spellchecked, whole_number
from bayes_lm.data.table import first_of
from bayes_lm.errors import DataError, ModelError, warn
from bayes_lm.explore import least_squares
from bayes_lm.explore.base import Array, Result, centred, numbers, one_series, result, series_of

MAX_INTERVALS, MAX_POWER = 10_000_000, 5
_FREEDOM = {"cauchy": (1.0, 1.0), "pearson": (0.2, 1e4)}  # of Student's t
_LEAST_LOG_SCALE, _REACH = -15.0, 7.0


@result
class Information(Result):
    """The `value`, which `float()` also gives. By x, `table` holds the densities `g` and `f`."""

    value: float

    def plot(self, ax: Any = None) -> Any:
        """Draw the two densities, and return the matplotlib Axes."""
        from bayes_lm.explore.plots.choice import plot_information

        return plot_information(self.table, repr(self), ax)

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        return f"{self.title}: {self.value:.6g}"


@result
class Densities(Result):
    """By family, best first: `location`, `scale`, `b`, `loglik` and `aic`.

    `laws` holds each as a SciPy distribution.
    """

    best: str
    laws: dict[str, Any]
    series: pd.Series

    def plot(self, ax: Any = None) -> Any:
        """Draw the densities over a histogram, and return the matplotlib Axes."""
        from bayes_lm.explore.plots.choice import plot_densities

        return plot_densities(self, ax)


@result
class BoxCox(Result):
    """The `best` λ, and the series `transformed` by it. By λ, `table` holds `loglik` and `aic`."""

    best: float
    series: pd.Series

    @property
    def transformed(self) -> pd.Series:
        return special.boxcox(self.series, self.best)

    def plot(self) -> Any:
        """Draw the transformed series and the AIC, and return the matplotlib Figure."""
        from bayes_lm.explore.plots.choice import plot_boxcox

        return plot_boxcox(self)


@spellchecked
def kl_information(
    g: Any, f: Any, limits: tuple[float, float] | None = None, *, intervals: int = 10_000
) -> Information:
    """∫ g log(g/f): what is lost when the model f stands for the truth g. By the trapezoid rule.

    Each is a continuous SciPy distribution, such as `stats.norm(0, 1)`, or a function that gives
    the density at an array. Without `limits` the points follow the quantiles of g, which must then
    be a distribution.
    """
    intervals = whole_number("intervals", intervals, 2, MAX_INTERVALS)
    if limits is not None:
        ends = numbers("limits", limits)
        if ends.size != 2 or ends[0] >= ends[1]:
            raise ModelError(f"`limits` is (lowest, highest), not {limits!r}.")
        x = steps = np.linspace(ends[0], ends[1], intervals + 1)
    elif hasattr(g, "ppf"):
        steps = np.linspace(-_REACH, _REACH, intervals + 1)
        x = np.where(steps < 0, g.ppf(special.ndtr(steps)), g.isf(special.ndtr(-steps)))
    else:
        raise ModelError("`g` is no SciPy distribution, so give the range, as in limits=(-8, 8).")
    log_g, log_f = _log_density("g", g, x), _log_density("f", f, x)
    weights = stats.norm.pdf(steps) if limits is None else np.exp(log_g)
    if not abs((mass := integrate.trapezoid(weights, steps)) - 1) < 1e-3:
        raise ModelError(
            f"g integrates to {mass:.4g}, not 1. Widen `limits`, or raise `intervals`."
        )
    with np.errstate(invalid="ignore"):
        terms = np.where(weights > 0, weights * (log_g - log_f), 0.0)
    value = float(integrate.trapezoid(terms, steps))
    if limits is None and max(terms[0], terms[-1]) > 1e-3 * max(value, 1):
        value = np.inf  # the tails of f are too light for the integral to end
    if np.isnan(value):
        raise ModelError("A density is infinite at one of the points. Move `limits` off it.")
    table = pd.DataFrame({"g": np.exp(log_g), "f": np.exp(log_f)}, pd.Index(x, name="x"))
    return Information("Kullback-Leibler information", table, value)


@spellchecked
def fit_density(y: Any, *, equally_spaced: bool = False) -> Densities:
    """The normal, Cauchy and Pearson densities by maximum likelihood, ranked by AIC.

    Pearson's is proportional to ((y − location)² + scale²)^(−b). Cauchy's has b = 1, and the normal
    is its limit as b grows; its `scale` is the standard deviation.
    """
    table = one_series(y, "fit_density", equally_spaced, gaps=True, least=5)
    values = table.y[table.seen]
    laws, rows = {"normal": stats.norm(values.mean(), values.std())}, {}
    rows["normal"] = values.mean(), values.std(), np.inf, 2
    for name, (least, most) in _FREEDOM.items():
        if (found := _student(values, least, most)) is None:
            warn(f"The {name} density is left out: with so many equal values it has no maximum.")
            continue
        freedom, location, scale = found
        laws[name] = stats.t(*found)
        rows[name] = location, scale * np.sqrt(freedom), (freedom + 1) / 2, 2 + (least < most)
    fits = pd.DataFrame(
        rows.values(), pd.Index(rows, name="family"), ["location", "scale", "b", "k"]
    )
    fits["loglik"] = [law.logpdf(values).sum() for law in laws.values()]
    fits["aic"] = 2 * fits.pop("k") - 2 * fits["loglik"]
    fits = fits.sort_values("aic")
    title = f"Densities of {table.y_name}: {fits.index[0]} is best"
    return Densities(title, fits, fits.index[0], laws, series_of(table))


@spellchecked
def boxcox(
    y: Any, lambdas: Sequence[float] | None = None, *, equally_spaced: bool = False
) -> BoxCox:
    """The AIC of independent normal (y^λ − 1) / λ, with its Jacobian, for λ = −1, −0.9, …, 1.

    For a series with a trend or a season, compare models that differ in `transform` instead.
    """
    table = one_series(y, "boxcox", equally_spaced, gaps=True)
    powers = np.arange(-10, 11) / 10 if lambdas is None else np.unique(numbers("lambdas", lambdas))
    if not powers.size or np.abs(powers).max() > MAX_POWER:
        raise ModelError(f"`lambdas` takes numbers from −{MAX_POWER} to {MAX_POWER}.")
    if (bad := table.y <= 0).any():
        raise DataError(
            f"Box-Cox needs values above zero, and {table.y_name!r} is {table.y[bad][0]:g} at "
            f"{first_of(table.index, bad)}. Set those to NaN, or add a constant."
        )
    values = table.y[table.seen]
    variance = np.array([unit_jacobian(values, power).var() for power in powers])
    aic = least_squares.aic(values.size, variance, 2)
    scores = pd.DataFrame({"loglik": 2 - aic / 2, "aic": aic}, pd.Index(powers, name="lambda"))
    best = float(scores["aic"].idxmin())
    return BoxCox(
        f"Box-Cox of {table.y_name}: λ = {best:g} is best", scores, best, series_of(table)
    )


def unit_jacobian(values: Array, power: float) -> Array:
    """The Box-Cox transform, centred, and scaled so that its Jacobian is one."""
    typical = stats.gmean(values)
    return centred(typical * special.boxcox(values / typical, power))


def _log_density(name: str, law: Any, x: Array) -> Array:
    if not (hasattr(law, "logpdf") or callable(law)):
        raise ModelError(
            f"`{name}` is a continuous SciPy distribution or a function, not {law!r:.60}."
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        found = law.logpdf(x) if hasattr(law, "logpdf") else np.log(law(x))
    if np.shape(found) != x.shape or np.isnan(found).any():
        raise ModelError(
            f"`{name}` must give a density of zero or more at each of an array of points."
        )
    return found


def _student(values: Array, least: float, most: float) -> tuple[float, float, float] | None:
    """The degrees of freedom, location and scale; None if the scale shrinks onto tied values."""
    middle = np.median(values)
    spread = np.median(np.abs(values - middle)) or values.std()
    z = (values - middle) / spread

    def cost(point: Array) -> tuple[float, Array]:
        freedom, scale = np.exp(point[[0, 2]])
        errors = (z - point[1]) / scale
        logs = np.log1p(errors**2 / freedom).mean()
        weights = (freedom + 1) / (freedom + errors**2)
        pull = np.mean(weights * errors**2)
        constant = special.betaln(freedom / 2, 0.5) + point[0] / 2
        digammas = special.digamma(freedom / 2) - special.digamma((freedom + 1) / 2)
        slopes = (
            (freedom * (digammas + logs) + 1 - pull) / 2,
            -np.mean(weights * errors) / scale,
            1 - pull,
        )
        return constant + point[2] + (freedom + 1) / 2 * logs, np.array(slopes)

    bounds = [np.log([least, most]), (z.min(), z.max()), (_LEAST_LOG_SCALE, np.log(np.ptp(z)) + 1)]
    start, options = [np.log(min(4, most)), 0, 0], {"ftol": 1e-14, "gtol": 1e-9}
    point = optimize.minimize(cost, start, jac=True, bounds=bounds, options=options).x
    if point[2] < _LEAST_LOG_SCALE / 2:
        return None
    return np.exp(point[0]), middle + spread * point[1], spread * np.exp(point[2])
