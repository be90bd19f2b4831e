"""A locally stationary ARFIMA that has no exact state-space form, and what truncating it loses."""

from collections.abc import Iterator

import numpy as np
from scipy import signal, special

from bayes_lm._typing import Array, Values
from bayes_lm.arguments import whole_number
from bayes_lm.components.local import LocalArmaProcess

DEFAULT_LAGS, MAX_LAGS = 80, 2_000
_FAR, _TIMES = 20_000, 21  # the lags that are summed, and the times that are looked at
_TOLERATED = 0.01  # the share of the variance that may be lost without a warning
_EXAMPLES = [(0.0, 0.9), (0.0, 0.99), (0.25, 0.5), (0.4, 0.5)]  # of d and φ


class TruncatedProcess(LocalArmaProcess):
    """Its last setting is the lag m at which its moving-average weights are cut."""

    is_truncated = True

    def approximation(self, name: str, fixed: Values) -> str:
        """It gives the error itself if the parameters are known, and otherwise examples."""
        m = self.settings[-1]
        if all(p.fixed or p.role == "sigma" for p in self.parameters):
            lost = f"up to {self._most_lost(fixed):.2g}"
        else:
            shares = (f"{_lost(m, d, [r], []):.2g} at d = {d:g} with φ = {r}" for d, r in _EXAMPLES)
            lost = f"{', '.join(shares)}; check() gives it at the estimates"
        return (
            f"The weights of {name} are truncated at lag m = {m}, with an error: the share of the "
            f"variance lost is {lost}."
        )

    def problems(self, name: str, values: Values) -> Iterator[str]:
        if (lost := self._most_lost(values)) > _TOLERATED:
            yield (
                f"Truncating {name} at lag {self.settings[-1]} loses up to {lost:.0%} of its "
                "variance at these values, which biases them. Raise `m`, or drop the ARMA parts to "
                "be exact."
            )

    def _most_lost(self, values: Values) -> float:
        rows = np.linspace(0, self.settings[0] - 1, _TIMES).astype(int)

        def frozen(role: str) -> Array:
            paths = (self.paths(p, values)[:, rows] for p in self.parameters if p.role == role)
            return np.vstack([np.empty((0, rows.size)), *paths]).T

        cases = zip(frozen("d"), frozen("ar"), frozen("ma"), strict=True)
        return max(_lost(self.settings[-1], d.item(), ar, ma) for d, ar, ma in cases)


def checked_lags(m: int | None) -> int:
    return whole_number("m", DEFAULT_LAGS if m is None else m, 1, MAX_LAGS)


def _lost(m: int, d: float, ar: Array | list[float], ma: Array | list[float]) -> float:
    """The share of an ARFIMA's variance in its weights after lag m; all, if it is explosive."""
    fractional = np.cumprod(np.r_[1, (np.arange(_FAR) + d) / np.arange(1, _FAR + 1)])
    above, below = np.r_[1, ma], np.r_[1, np.negative(ar)]
    with np.errstate(all="ignore"):
        squares = signal.lfilter(above, below, fractional) ** 2
        beyond = special.gamma(1 - 2 * d) / special.gamma(1 - d) ** 2 - fractional @ fractional
        tail = squares[m + 1 :].sum() + max(beyond, 0) * (above.sum() / below.sum()) ** 2
        return float(np.nan_to_num(tail / (tail + squares[: m + 1].sum()), nan=1.0))
