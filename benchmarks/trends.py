"""Trends, breaks and the Hurst exponent: `python -m benchmarks.trends [NAME…]` prints its rows."""

import sys
import timeit
import warnings
from functools import partial

import numpy as np
from scipy import stats

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.model.binding import bind
from benchmarks import waits
from tests import dense

SERIES, ROWS = 400, 100  # behind each rate of false trends


def fgn():
    for n in (1_000, 10_000):
        y = blm.Model(blm.FGN(hurst=0.8, sigma=1)).simulate(n, seed=1)
        calls = []
        for term, params in ((blm.FGN, [0.8, 1.0]), (blm.ARFIMA, [0.3, 1.0])):
            engine = bind(blm.Model(term()), y, FitOptions())
            values = {p.name: np.array(v) for p, v in zip(engine.design.free, params, strict=True)}
            calls.append(partial(engine.likelihood(values).value_and_gradient, values))
        ours, peer = (
            np.min([[timeit.timeit(c, number=20) for c in calls] for _ in range(20)], 0) * 50
        )
        work = f"`FGN` against `ARFIMA`, value and gradient, n = {n:,}"
        yield work, f"{ours:.2f} ms", f"{peer:.2f} ms", f"{ours / peer:.2f}× the time"


def unknown_step():
    def fitted(at, n, size):
        y = blm.Model(blm.ARFIMA(d=0.3, sigma=1)).simulate(n, seed=1)
        y[n // 3 :] += size
        model = blm.Model(blm.Intercept() + blm.Step(at) + blm.ARFIMA())
        seconds, fit = waits.cpu_seconds(partial(model.fit, y, seed=1, **waits.QUIET))
        return seconds, f"{seconds:.3g} s, ESS {fit.summary()['ess'].min():,.0f}"

    for at in (None, 66):  # so that nothing compiles later
        fitted(at, 200, 1)
    for size, title in ((2, "A clear step"), (0, "No step")):
        known, unknown = fitted(666, 2_000, size), fitted(None, 2_000, size)
        longer = fitted(None, 20_000, size)
        work = f"{title}, n = 2,000: an unknown date against a known one"
        yield work, unknown[1], known[1], f"{unknown[0] / known[0]:.2f}× the time"
        work = "The same unknown date, n = 20,000 against n = 2,000"
        yield work, longer[1], unknown[1], f"{longer[0] / unknown[0]:.1f}× the time"


def false_trends():
    """How often each 90% interval of the slope leaves out zero, where there is no trend."""
    t, line = np.arange(ROWS), blm.Intercept() + blm.Polynomial(1)
    options = {"sampler": "imh", "draws": 500, "chains": 2, "cores": 1, "progressbar": False}

    def leaves_out_zero(fit):
        return fit.summary().loc["polynomial_coef[0]", ["lower", "upper"]].prod() > 0

    for d in (0.0, 0.2, 0.4):
        rng, cov = np.random.default_rng(round(10 * d)), dense.arfima_cov(ROWS, d)
        alarms = [
            (
                stats.linregress(t, y).pvalue < 0.1,
                stats.kendalltau(t, y).pvalue < 0.1,
                leaves_out_zero(blm.Model(line + blm.ARIMA(1)).fit_ml(y)),
                leaves_out_zero(blm.Model(line + blm.ARFIMA()).fit_ml(y)),
                leaves_out_zero(blm.Model(line + blm.ARFIMA()).fit(y, seed=rng, **options)),
            )
            for y in (dense.draw(cov, rng) for _ in range(SERIES))
        ]
        yield f"{d:g}", *(f"{share:.0%}" for share in np.mean(alarms, axis=0))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measure in (fgn, unknown_step, false_trends):
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            for row in measure():
                print(f"| {' | '.join(row)} |", flush=True)
