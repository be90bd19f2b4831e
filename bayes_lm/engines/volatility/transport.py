"""Coordinates x in which a volatility's posterior is near N(0, I), whatever the parameters.

The sites make the posterior of the innovations u Gaussian, and x is that posterior standardised.
So a move of the parameters that holds x carries the whole volatility along, as far as the data
allow. It is the centred form where they say much, and the non-centred one where they say little,
which is what interweaving seeks (Kastner and Frühwirth-Schnatter 2014; Kleppe 2019).

Given h and a noise e, the precision τ of Student's t is Gamma with the shape a = (ν + 1) / 2 and
the rate R = (ν + e² exp(−h)) / 2. So it is written τ = a ξ³ / R, where ξ is nearly normal (Wilson
and Hilferty 1931), and is bent near zero to stay positive.

Leverage ties the next innovation to the standardised noise e √τ exp(−h / 2). So each innovation
follows the h and the τ before it, to first order.
"""

from math import lgamma
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.engines.volatility.conditional import Slopes
from bayes_lm.engines.volatility.log_variance import LogVarianceProcess, Sizes
from bayes_lm.engines.volatility.sites import Sites
from bayes_lm.kernels.volatility.colouring import NO_FEEDBACK, colour, colour_back

_BEND = 0.1  # times 1 / a, the ξ below which it is bent


class Precisions(NamedTuple):
    """τ at each time, with what its gradient needs."""

    log: Array
    value: Array
    in_log_variance: Array  # ∂ log τ / ∂h
    in_normal: Array  # ∂ log τ / ∂x
    bend: Array  # ∂ log(in_normal) / ∂x


class Point(NamedTuple):
    """One volatility at some x."""

    log_prior: float  # of its latent variables, with the Jacobian
    sizes: Sizes
    innovations: Array
    precisions: Precisions | None


def size_of(volatility: LogVarianceProcess) -> int:
    """The length of x: the innovations, and then any precisions."""
    return volatility.n + 1 + (volatility.n if volatility.volatility.nu else 0)


class Transport:
    """The map from x to one volatility, at some values of the parameters."""

    def __init__(self, volatility: LogVarianceProcess, sites: Sites, values: Values) -> None:
        self._n, self._mean, self._nu = volatility.n, volatility.mean(values), volatility.nu(values)
        self._sites = sites = sites.at(self._nu)
        self._leverage = volatility.leverage(values)
        precisions, slopes = sites.of_innovations(self._leverage)
        self.form = volatility.form(values, np.append(sites.precisions, 0.0), precisions)
        pulls = np.append(sites.slopes - sites.precisions * self._mean, 0.0)
        self._centre = colour_back(self.form, slopes, pulls, NO_FEEDBACK)
        self._constant = np.log(self.form.spreads).sum()
        if (nu := self._nu) < np.inf:
            self._shape = (nu + sites.shares) / 2
            self._spread = 1 / (3 * np.sqrt(self._shape))  # of ξ
            self._constant += self._n * (nu / 2 * np.log(nu / 2) - lgamma(nu / 2))
        self._feedback, self._origin = NO_FEEDBACK, self._centre
        if self._leverage:
            self._follow_the_noise(slopes)

    def _follow_the_noise(self, slopes: Array) -> None:
        """Each of these slopes is in proportion to the standardised noise before it."""
        sites, in_log_noise = self._sites, self.form.spreads[1:] * slopes[1:]  # of x
        in_log_variance = -in_log_noise / 2 / (1 + sites.misfits / self._nu)
        self._feedback = self.form.spreads * np.append(0.0, in_log_variance)
        self._origin = self._centre + np.append(0.0, in_log_variance * (self._mean - sites.centres))
        if self._nu < np.inf:
            self._in_precision = 1.5 * self._spread * in_log_noise

    def means(self) -> tuple[Array, Array]:
        """Those of h[t] and u[t+1], if the sites were the likelihood."""
        innovations, process = colour(self.form, self._centre, NO_FEEDBACK)
        return self._mean + process[:-1], innovations[1:]

    def at(self, x: Array) -> Point:
        normals = self._origin + x[: self._n + 1]
        if self._leverage and self._nu < np.inf:
            normals[1:] += self._in_precision * x[self._n + 1 :]
        innovations, process = colour(self.form, normals, self._feedback)
        log_variance = self._mean + process[:-1]
        log_prior, precisions = self._constant - innovations @ innovations / 2, None
        if self._nu < np.inf:
            precisions = self._precisions(x[self._n + 1 :], log_variance)
            log_prior += self._nu / 2 * (precisions.log.sum() - precisions.value.sum())
            log_prior += np.log(precisions.in_normal).sum()
        scale = np.exp((log_variance - precisions.log if precisions else log_variance) / 2)
        sizes = Sizes(log_variance, scale, innovations[1:], self._leverage, self._nu)
        return Point(log_prior, sizes, innovations, precisions)

    def gradient(self, point: Point, slopes: Slopes) -> tuple[Array, Array]:
        """That of the log posterior in x, and that of all but h's own prior in h."""
        in_log_variance, in_normals = slopes.log_scale / 2, np.empty(0)
        if precisions := point.precisions:
            in_log_precision = self._nu / 2 * (1 - precisions.value) - in_log_variance
            in_log_variance = in_log_variance + in_log_precision * precisions.in_log_variance
            in_normals = in_log_precision * precisions.in_normal + precisions.bend
        in_innovations = -point.innovations
        in_innovations[1:] += slopes.next_innovation
        in_process = np.append(in_log_variance, 0.0)
        in_shocks = colour_back(self.form, in_innovations, in_process, self._feedback)
        if self._leverage and precisions:
            in_normals += self._in_precision * in_shocks[1:]
        return np.concatenate([in_shocks, in_normals]), in_log_variance

    def _precisions(self, normals: Array, log_variance: Array) -> Precisions:
        shape, spread = self._shape, self._spread
        straight = 1 + spread * (normals - spread)
        length = np.sqrt(straight**2 + (_BEND / shape) ** 2)
        bent = (straight + length) / 2
        misfit = self._sites.misfits * np.exp(self._sites.centres - log_variance)
        value = 2 * shape * bent * bent * bent / (self._nu + misfit)
        in_log_variance = misfit / (self._nu + misfit)
        bend = -spread * straight / length**2
        return Precisions(np.log(value), value, in_log_variance, 3 * spread / length, bend)
