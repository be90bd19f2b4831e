"""The user's own functions, and the filter's own result."""

import math
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_lm as blm
from bayes_lm.errors import FitWarning
from tests.engines.test_particle_likelihood import assert_unbiased

pytestmark = pytest.mark.slow


def density(t, y, x, p):
    return -0.5 * ((y - x[0]) / p.noise) ** 2 - math.log(p.noise * math.sqrt(2 * math.pi))


def tuple_step(t, x, p, rng):
    return 2 * x[0] - x[1] + rng.normal(0, p.step), x[0]


def array_step(t, x, p, rng):
    return np.array([2 * x[0] - x[1] + p.step * rng.standard_normal(), x[0]])


def draw(t, x, p, rng):
    return rng.normal(x[0], p.noise)


PARAMS = {"step": 0.2, "noise": blm.Prior("Gamma", alpha=4, beta=4)}
OPTIONS = {"params": PARAMS, "draw": draw, "states": ["level", "last"]}
TUPLES = blm.Nonlinear(lambda p, rng: (rng.normal(), rng.normal()), tuple_step, density, **OPTIONS)
ARRAYS = blm.Nonlinear(lambda p, rng: rng.standard_normal(2), array_step, density, **OPTIONS)
KALMAN = blm.Model(blm.Trend(2, sigma=0.2, start=(0, 1)) + blm.Noise(PARAMS["noise"]))
Y = KALMAN.simulate(pd.period_range("2020", periods=20, freq="M"), {"noise_sigma": 1}, seed=1)
Y.iloc[[0, 8, 9]] = np.nan
EXACT = KALMAN.condition(Y, {"noise_sigma": 1})


@pytest.mark.parametrize("model", [TUPLES, ARRAYS], ids=["tuples", "arrays"])
def test_a_vector_state_is_unbiased_for_the_kalman_filter(model):
    estimates = [model.loglik(Y, {"noise": 1}, particles=300, seed=seed) for seed in range(200)]
    assert_unbiased(estimates, EXACT.loglik)


def test_paths_forecasts_and_scores_are_those_of_the_kalman_filter():
    fit = TUPLES.condition(Y, {"noise": 1}, particles=500)
    for ours, theirs in (
        (fit.path("state")["level"], EXACT.path("trend")),
        (fit.path("level", "filtered"), EXACT.path("trend", "filtered")),
        (fit.path("y", "predicted"), EXACT.path("y", "predicted")),
        (fit.path("y"), EXACT.path("y")),
        (fit.forecast(3), EXACT.forecast(3)),
    ):
        ours, theirs = (path.summary()[["mean", "sd"]] for path in (ours, theirs))
        assert ((ours - theirs).abs().max(axis=1) <= 0.08 * theirs["sd"]).all()
    fit = TUPLES.condition(Y, {"noise": 1})
    np.testing.assert_allclose(fit.residuals(), EXACT.residuals(), atol=0.12)
    np.testing.assert_allclose(fit.lfo().pointwise, EXACT.lfo().pointwise, atol=0.05)
    ours, theirs = (
        blm.backtest(model, Y, 2, start=15, params={name: 1}, seed=1).forecasts
        for model, name in ((TUPLES, "noise"), (KALMAN, "noise_sigma"))
    )
    np.testing.assert_allclose(
        *(t[["mean", "crps", "log_score"]] for t in (ours, theirs)), atol=0.15
    )


def test_the_fixed_lag_smoother():
    found = TUPLES.filter(Y, {"noise": 1}, particles=100_000, lag=3, seed=1).summary()
    for t in (0, 7, 12, 18):
        exact = KALMAN.condition(Y[: t + 4], {"noise_sigma": 1}).path("trend").summary().iloc[t]
        np.testing.assert_allclose(found.loc[(Y.index[t], "level"), exact.index], exact, atol=0.04)


def test_the_self_organising_filter_learns_online():
    y = KALMAN.simulate(150, {"noise_sigma": 1.5}, seed=2)
    sigmas = np.linspace(0.8, 2.5, 60)
    log = [KALMAN.loglik(y, {"noise_sigma": s}) for s in sigmas] + stats.gamma.logpdf(
        sigmas, 4, 0, 0.25
    )
    shares = np.exp(log - log.max()) / np.exp(log - log.max()).sum()
    mean, sd = shares @ sigmas, np.sqrt(shares @ sigmas**2 - (shares @ sigmas) ** 2)

    first = TUPLES.filter(y[:100], seed=1)
    online, whole = first.extend(y[100:]), TUPLES.filter(y, seed=1)
    pd.testing.assert_frame_equal(online.parameters, whole.parameters)
    assert len(first.ess) == 100
    last = whole.parameters.iloc[-1]
    assert (last["mean"], last["sd"]) == pytest.approx((mean, sd), abs=0.4 * sd)
    assert len(whole.plot().axes) == 4


def test_an_outlier_collapses_the_particles_and_a_count_is_suggested():
    y = Y.copy()
    y.iloc[-1] += 12
    with pytest.warns(FitWarning, match=r"collapse at 2021-08.*particles=\d+000\."):
        found = TUPLES.filter(y, {"noise": 1}, particles=1_000, seed=1)
    assert str(found.ess.idxmin()) == "2021-08"


def test_an_impossible_value_is_named():
    def within_one(t, y, x, p):
        return math.log(0.5) if abs(y - x) < 1 else -math.inf

    model = blm.Nonlinear(lambda p, rng: 0, lambda t, x, p, rng: t + rng.random(), within_one)
    assert model.loglik([1.5, np.nan, 3.5], seed=1) == pytest.approx(2 * math.log(0.5))
    with pytest.warns(FitWarning, match="value at 1 is impossible"):
        assert model.loglik([1.5, 9.0, 3.5]) == -np.inf
    with pytest.raises(blm.ModelError, match="Give Nonlinear the function draw"):
        model.simulate(3)


def test_the_memory_of_a_likelihood_does_not_hold_the_particles_of_each_time():
    y = np.sin(np.arange(3_000) / 50)
    TUPLES.loglik(y[:5], {"noise": 1})
    tracemalloc.start()
    TUPLES.loglik(y, {"noise": 1}, particles=2_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.05 * 8 * y.size * 2_000


def start(p, rng):
    return 0.0


def move(t, x, p, rng):
    return x + rng.normal()


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        (
            (start, move, lambda t, y, x, p: stats.norm.logpdf(y, x)),
            "`log_density` cannot be compiled",
        ),
        ((start, lambda t, x, p, rng: p.typo * x, density), "`step` cannot be compiled.*typo"),
        ((start, lambda x: x, density), r"step\(t, x, p, rng\)"),
        ((start, lambda t, x, p, rng: (x, x), density), "a state like that of `initial`"),
        ((lambda p, rng: "a", move, density), "`initial` must return a number"),
        ((start, move, lambda t, y, x, p: (y, x)), "must return one number"),
    ],
)
def test_a_function_that_will_not_do_is_named(functions, message):
    with pytest.raises(blm.ModelError, match=message):
        blm.Nonlinear(*functions).loglik([1.0, 2.0])


def test_a_state_is_never_taken_for_the_series():
    with pytest.raises(blm.ModelError, match="'y' cannot name a state"):
        blm.Nonlinear(start, move, density, states=["x", "y"])
    named, plain = (
        TUPLES.condition(y, {"noise": 1}, particles=200).path("level").summary()
        for y in (Y.rename("level"), Y)
    )
    pd.testing.assert_frame_equal(named, plain)
