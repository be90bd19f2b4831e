"""Each observation predicted from all the others, with its own volatility integrated out.

A draw of the volatility has seen the observation, so weights that undo that would be wild. Instead
the log variance and its next innovation are taken as normal given the other observations: as the
sites have them, without the site of this one. The signal is exact, given the draw's other noises.
"""

from collections.abc import Sequence

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.volatility.conditional import ConditionalModel
from bayes_lm.engines.volatility.log_variance import LogVarianceProcess
from bayes_lm.engines.volatility.sites import Averages, Sites
from bayes_lm.engines.volatility.transport import Transport
from bayes_lm.gaussian import Likelihood
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.kernels.volatility.colouring import covariances
from bayes_lm.kernels.volatility.left_out import left_out

_MOST_DRAWS = 1_000  # from which the sites are fitted


class LeftOut:
    """`draws` are (chain, draw, …) values with the latent variables. One noise is integrated."""

    def __init__(
        self,
        likelihood: Likelihood,
        volatilities: Sequence[LogVarianceProcess],
        noise: int,
        draws: Values,
    ) -> None:
        self._likelihood, self._volatilities, self._noise = likelihood, volatilities, noise
        self._weights = likelihood.design.weights[:, volatilities[noise].block].copy()
        self._sites = self._fitted_sites(draws)

    def __call__(self, values: Values, with_tails: bool) -> Array:
        """(3, n): the log densities, and the chances of a lower and of a higher y."""
        volatility, sizes = (
            self._volatilities[self._noise],
            [v.sizes(values) for v in self._volatilities],
        )
        size, weights = sizes[self._noise], self._weights
        problem = ConditionalModel(self._likelihood, self._volatilities, values).problem(sizes)
        means, variances = entry.smooth(*problem, CLOSE)
        errors = problem[1] - means + weights * size.mean
        others = (variances - (weights * size.sd) ** 2).clip(0)
        cavities = _cavities(volatility, self._sites.at(size.nu), values)
        return left_out(errors, others, weights, cavities, size.nu, size.leverage, with_tails)

    def _fitted_sites(self, draws: Values) -> Sites:
        volatility = self._volatilities[self._noise]
        shape = draws[volatility.innovations_name].shape[:2]
        places, averages = list(np.ndindex(shape)), Averages(volatility.n)
        for place in places[:: -(-len(places) // _MOST_DRAWS)]:
            values = {name: drawn[place] for name, drawn in draws.items()}
            model = ConditionalModel(self._likelihood, self._volatilities, values)
            sizes = [each.sizes(values) for each in self._volatilities]
            result, slopes = model.evaluate(sizes, True)
            if slopes:
                size, gradient = sizes[self._noise], slopes[self._noise].log_scale / 2
                averages.add(size, gradient, model.evidence(volatility, size, result))
        return averages.sites()


def _cavities(volatility: LogVarianceProcess, sites: Sites, values: Values) -> Array:
    """(n, 5) the normal distribution of (h[t], u[t+1]) without site t, as the kernel takes it."""
    transport = Transport(volatility, sites, values)
    h, u = transport.means()
    h_variance, u_variance, covariance = covariances(transport.form)[:, :-1]
    u_precision, u_slope = sites.of_innovations(volatility.leverage(values))[:, 1:]
    # Taking out a Gaussian observation is updating by it with its precision negated.
    gain = 1 / (1 - sites.precisions * h_variance).clip(1e-3)
    pull = gain * (sites.slopes - sites.precisions * h)
    h, u = h - h_variance * pull, u - covariance * pull
    u_variance = u_variance + covariance**2 * sites.precisions * gain
    h_variance, covariance = h_variance * gain, covariance * gain

    gain = 1 / (1 - u_precision * u_variance).clip(1e-3)
    pull = gain * (u_slope - u_precision * u)
    h, u = h - covariance * pull, u - u_variance * pull
    h_variance = h_variance + covariance**2 * u_precision * gain
    u_variance, covariance = u_variance * gain, covariance * gain

    slope = np.divide(covariance, h_variance, np.zeros(h.size), where=h_variance > 1e-16)
    return np.column_stack(
        [h, u, h_variance.clip(0), slope, (u_variance - slope * covariance).clip(0)]
    )
