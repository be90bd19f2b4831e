"""Choosing among a few small models for a series, by the BIC of Whittle's likelihood.

Each is fitted to one view of the series: as it is, differenced, or less a line, a step or a
ramp. All then estimate the variance of the one-step errors, so their scores can be compared.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from bayes_lm._typing import Array
from bayes_lm.explore import least_squares, spectral_fit
from bayes_lm.explore.base import centred
from bayes_lm.explore.densities import unit_jacobian
from bayes_lm.explore.process import Process
from bayes_lm.explore.spectra import ordinates, pooled

_ORDERS = ((0, 0), (1, 0), (0, 1), (2, 0), (1, 1))
_NOISY_CYCLE = (2, 2)  # the orders of a stochastic cycle plus a noise
_LASTING = 0.8  # the modulus of AR roots that make a cycle
_ORDINATES = 300
_SHORT, _LONG = (0.0, 0.0), (-0.5, 0.5)
# Each view's penalty, in parameters. A line or a step also absorbs some of the noise.
_PENALTIES = {"line": 1.5, "step": 3.0, "ramp": 5.0}
_DIFFERENCES = {"differences": 1, "second differences": 2}


class Candidate(NamedTuple):
    bic: float
    view: str
    process: Process
    long: bool  # whether d was estimated
    differences: int


def views_of(values: Array) -> dict[str, Array]:
    first = best_step(values)
    return {
        "level": values,
        "differences": np.diff(values),
        "line": signal.detrend(centred(values)),
        "step": np.append(centred(values[:first]), centred(values[first:])),
        "ramp": _less_a_bent_line(values),
        "second differences": np.diff(values, 2),
    }


def best_step(values: Array) -> int:
    """Return the first row after the single level shift that explains the most variance."""
    n = values.size
    rows = np.arange(n // 20 + 1, n - n // 20)
    sums = np.cumsum(centred(values))[rows - 1]
    return int(rows[np.argmax(sums**2 / rows / (n - rows))])


def _less_a_bent_line(values: Array) -> Array:
    """The residuals from a line and the one change of slope that explains the most variance."""
    n, errors = values.size, signal.detrend(centred(values))
    rows = np.arange(n // 10 + 1, n - n // 10)
    products = errors[::-1].cumsum().cumsum()[::-1][rows + 1]
    u = rows / n  # once detrended, a ramp from there has the sum of squares n³ u³ (1 − u)³ / 3
    ramp = signal.detrend(
        (np.arange(n) - rows[np.argmax(products**2 / (u * (1 - u)) ** 3)]).clip(0)
    )
    return errors - ramp * (ramp @ errors) / (ramp @ ramp)


def ranked(views: dict[str, Array]) -> list[Candidate]:
    n, candidates = views["level"].size, []
    floor = 1e-24 * views["level"].var()
    for view, values in views.items():
        frequencies, power = ordinates(values)
        bins = pooled(frequencies, power + floor, _ORDINATES)
        differences = _DIFFERENCES.get(view, 0)
        for long in (False,) if view in ("step", "ramp", "second differences") else (False, True):
            for p, q in _ORDERS + (_NOISY_CYCLE,) * (view in ("level", "line") and not long):
                process = spectral_fit.maximise(bins, p, q, _LONG if long else _SHORT)
                # With a unit MA root, or d at its bound, this is the model of another view.
                overdifferenced = differences and q and process.ma[0] < -1 + 3 / n
                if (p, q) == _NOISY_CYCLE and not has_cycle(process):
                    continue
                if not (overdifferenced or process.d in _LONG):
                    size = p + q + int(long) + _PENALTIES.get(view, 0)
                    bic = 2 * n * np.log(process.sigma) + size * np.log(n)
                    candidates.append(Candidate(bic, view, process, long, differences))
    return sorted(candidates, key=lambda candidate: candidate.bic)


def has_cycle(process: Process) -> bool:
    """Whether it has two complex AR roots near the unit circle."""
    ar = process.ar
    return ar.size == 2 and ar[0] ** 2 + 4 * ar[1] < 0 and -ar[1] > _LASTING**2


def best_power(values: Array) -> float:
    """Return 1, or the Box-Cox λ of ½ or 0 under which an autoregression fits clearly better."""
    low, high = np.quantile(values, [0.05, 0.95])
    if values.min() <= 0 or high < 1.5 * low:  # over a narrow range every power is nearly linear
        return 1.0
    order, scores = min(values.size // 10, 13), {}
    for power in (1.0, 0.5, 0.0):
        z = unit_jacobian(values, power)
        root = least_squares.lag_factor(z, order)
        variance = least_squares.variances(root, z.size - order, z.var())[-1]
        scores[power] = values.size * np.log(variance)
    best = min(scores, key=scores.__getitem__)
    return best if scores[1.0] - scores[best] > max(10, 0.02 * values.size) else 1.0
