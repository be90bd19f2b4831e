"""No value that a search or a sampler can reach makes a kernel raise, or give NaN."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm import curves
from bayes_lm.design import FitOptions
from bayes_lm.gaussian import Likelihood
from bayes_lm.inference.search import Search
from bayes_lm.model.binding import bind

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")

ORDERS = [(p, q) for p in range(6) for q in range(4)]
PLAIN = [
    *(blm.ARFIMA(p=p, q=q, stationary=s) for p, q in ORDERS for s in (True, False)),
    *(blm.ARFIMA(p=p, q=q, d=d, stationary=not d) for p, q in ORDERS[::3] for d in (0, 1)),
    *(blm.ARIMA(p, d, q) for p, q in ORDERS for d in (0, 1, 2)),
    *(blm.ARIMA(1, 0, 1, seasonal=(p, d, q, 4)) for p, q in ORDERS[:11] for d in (0, 1)),
    *(blm.Trend(order) + blm.Seasonal(4) + blm.Noise() for order in (1, 2, 3)),
    *(blm.Varying("z", blm.ARFIMA(p=p)) + blm.Noise() for p in range(5)),
]
CHANGING = [
    *(blm.ARFIMA(p=p, q=q, sigma=curves.Linear()) for p, q in ORDERS[::3]),
    *(blm.ARFIMA(p=p, q=q, d=curves.Linear()) for p, q in ORDERS[::5]),
    *(blm.ARFIMA(d=0, p=p, ar=curves.Linear()) for p in (1, 2, 3)),
    *(blm.ARFIMA(d=0, q=q, ma=curves.Linear()) for q in (1, 2, 3)),
    *(blm.TimeVaryingAR(p, blm.Trend()) for p in (1, 3)),
    blm.Noise(curves.Spline(4)),
    blm.ScoreDrivenFI(),
]


def sweep(model, rng):
    data = pd.DataFrame(rng.normal(size=(40, 3)), columns=["y", "z", "w"])
    engine = bind(model, data, FitOptions())
    design, likelihood = engine.design, Likelihood(engine.design, engine.algorithm)
    transforms = {p: design.search_transform(p) for p in design.free}
    search = Search(likelihood.value_and_gradient, transforms)
    lower, upper = search.bounds.T.clip(-20, 20)
    # The plainest point has exact zeros; the last two are exactly on the edges of the ranges.
    choices = np.array([search.plainest(), 0 * lower, lower, upper, lower - 1e-3, upper + 1e-3])
    mixed = (choices[rng.integers(6, size=lower.size), np.arange(lower.size)] for _ in range(24))
    for point in (*choices, *mixed):
        loglik, gradient = likelihood.value_and_gradient(search.values(point))
        assert loglik < np.inf, (model, point)
        assert loglik == -np.inf or all(np.isfinite(g).all() for g in gradient.values()), (
            model,
            point,
        )
    assert np.isfinite(likelihood.value(search.values(search.plainest())))


def test_constant_parameters(rng):
    for terms in PLAIN:
        sweep(blm.Model(terms, y="y"), rng)


@pytest.mark.slow
def test_changing_parameters_and_several_series(rng):
    for terms in CHANGING:
        sweep(blm.Model(terms, y="y"), rng)
    for p in (1, 2, 3):
        sweep(blm.VAR(["y", "z", "w"], p), rng)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
def test_each_further_lag_on_the_nile_is_no_worse():
    nile = blm.datasets.load("nile")
    heights = [blm.Model(blm.Intercept() + blm.ARFIMA(p=p)).fit_ml(nile).loglik for p in range(5)]
    assert (np.diff(heights) > -1e-6).all()
    assert heights[-1] < heights[0] + 8
