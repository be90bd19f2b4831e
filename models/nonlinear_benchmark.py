"""The nonlinear benchmark of Netto, Gimeno and Mendes (1978) and Kitagawa (1987).

Only the square of the state is observed, so the filtering distribution often has a mode at each
sign. A few later observations settle it.
"""

import math

import bayes_lm as blm


def initial(p, rng):
    return rng.normal(0, math.sqrt(5))


def step(t, x, p, rng):
    return x / 2 + 25 * x / (1 + x**2) + 8 * math.cos(1.2 * t) + rng.normal(0, p.tau)


def log_density(t, y, x, p):
    return -0.5 * ((y - x**2 / 20) / p.sigma) ** 2 - math.log(p.sigma * math.sqrt(2 * math.pi))


def draw(t, x, p, rng):
    return rng.normal(x**2 / 20, p.sigma)


TRUTH = {"tau": 1.0, "sigma": math.sqrt(10)}
scale = blm.Prior("HalfNormal", sigma=5)
model = blm.Nonlinear(initial, step, log_density, {"tau": scale, "sigma": scale}, draw=draw)


def example():
    return model.simulate(100, TRUTH, seed=1).to_frame()


def build(y):
    return model


def show(fit):
    fit.plot()


if __name__ == "__main__":
    from runner import run

    fit = run(__doc__, example, build, show)
