"""The `particles` package on the nonlinear benchmark. It runs in an environment of its own.

It takes the number of particles, then the series. It prints a time and a log-likelihood.
"""

import sys

import numpy as np
import particles
from particles import distributions, state_space_models

from benchmarks.timing import best_times


def mean(t, x):
    return x / 2 + 25 * x / (1 + x**2) + 8 * np.cos(1.2 * (t + 1))


class FirstState(distributions.ProbDist):
    def rvs(self, size=None):
        return distributions.Normal(mean(0, distributions.Normal(0, 5**0.5).rvs(size))).rvs(size)


class Benchmark(state_space_models.StateSpaceModel):
    def PX0(self):
        return FirstState()

    def PX(self, t, xp):
        return distributions.Normal(mean(t, xp))

    def PY(self, t, xp, x):
        return distributions.Normal(x**2 / 20, 10**0.5)


def loglik(count, y):
    model = state_space_models.Bootstrap(Benchmark(), y)
    run = particles.SMC(model, N=count, resampling="systematic", ESSrmin=0.5, collect="off")
    run.run()
    return run.logLt


if __name__ == "__main__":
    count, y = int(sys.argv[1]), np.array(sys.argv[2:], float)
    value = loglik(count, y)
    print(best_times(lambda: loglik(count, y))[0], value)
