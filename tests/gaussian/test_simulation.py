"""Paths, forecasts and replicates against dense algebra, and jointly.

A draw is linear in its shocks, so unit shocks give its covariance with no sampling error.
"""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

import bayes_lm as blm
from bayes_lm.data.future import with_future
from bayes_lm.design import FitOptions
from bayes_lm.engines.base import Batched
from bayes_lm.kernels.draws import lead
from bayes_lm.kernels.draws.normals import normals
from bayes_lm.model.binding import bind
from tests import dense
from tests.cases import TRUTH, main_data, main_model
from tests.internals import centre_and_root


def assert_joint(model, data, n, name, mean, cov, atol=1e-6):
    """A path on the first n rows, and then the forecast of the others from a longer table."""
    path = bind(model, data[:n], FitOptions()).path(name, ())
    forecast = bind(model, data, FitOptions()).forecast(np.arange(n, len(data)), ())
    centres, roots = zip(*(centre_and_root(each.draw) for each in (path, forecast)), strict=True)
    root, scale = np.hstack(roots), np.sqrt(cov.diagonal().max())
    np.testing.assert_allclose(np.concatenate(centres), mean, atol=atol * scale)
    np.testing.assert_allclose(root.T @ root, cov, atol=atol * scale**2)
    exact = np.ravel(forecast.moments({})).reshape(2, -1)
    np.testing.assert_allclose(exact[0], mean[-exact.shape[1] :], atol=atol * scale)
    np.testing.assert_allclose(exact[1] ** 2, cov.diagonal()[-exact.shape[1] :], rtol=10 * atol)


def series(n, steps, gaps, trailing=0):
    rng = np.random.default_rng(n)
    y = np.where(rng.random(n + steps) < gaps, np.nan, rng.normal(2, 1, n + steps))
    y[n - trailing :], y[:4] = np.nan, [1.0, 3.0, 2.5, 0.5]
    return y


@given(
    d=st.floats(-0.9, 1.45),
    ar=st.lists(st.floats(-0.45, 0.45), max_size=2),
    ma=st.lists(st.floats(-0.9, 0.9), max_size=1),
    n=st.integers(8, 45),
    steps=st.integers(1, 45),
    gaps=st.sampled_from([0.0, 0.3]),
    trailing=st.sampled_from([0, 0, 3]),
)
def test_a_coefficient_and_the_forecast_are_joint(d, ar, ma, n, steps, gaps, trailing):
    y, is_free = series(n, steps, gaps, trailing), d >= 0.45
    z = np.random.default_rng(1).normal(1, 1, y.size)
    process = blm.ARFIMA(d=d, ar=ar or None, ma=ma or None, sigma=0.7, stationary=not is_free)
    effect = blm.Varying("z", process, mean=None if is_free else 0)
    model = blm.Model(blm.Intercept(blm.Prior("Normal", mu=1, sigma=2)) + effect + blm.Noise(1.5))
    beta = (dense.increments_cov if is_free else dense.arfima_cov)(y.size, d, 0.7, ar, ma)
    cov = beta * np.outer(z, z) + 4 + 2.25 * np.eye(y.size)
    cross = np.vstack([(beta * z)[:n], cov[n:]])
    both = np.block([[beta[:n, :n], cross[:n, n:]], [cross[:n, n:].T, cov[n:, n:]]])
    flat = (z[:, None], np.append(np.ones(n), z[n:])[:, None]) if is_free else ()
    mean, spread = dense.conditional(y - 1, cov, cross, both, *flat)
    mean[n:] += 1
    assert_joint(model, pd.DataFrame({"y": y, "z": z}), n, "z", mean, spread)


@given(
    d=st.floats(-0.9, 0.45),
    ar=st.lists(st.floats(-0.45, 0.45), max_size=2),
    ma=st.lists(st.floats(-0.9, 0.9), max_size=1),
    n=st.integers(8, 60),
    steps=st.integers(1, 40),
    gaps=st.sampled_from([0.0, 0.0, 0.3]),
)
def test_filled_values_and_the_forecast_of_one_process_are_joint(d, ar, ma, n, steps, gaps):
    y, process = series(n, steps, gaps), blm.ARFIMA(d=d, ar=ar or None, ma=ma or None, sigma=0.7)
    cov = dense.arfima_cov(y.size, d, 0.7, ar, ma) + 4
    mean, spread = dense.conditional(y - 1, cov, cov, cov)
    model = blm.Model(blm.Intercept(blm.Prior("Normal", mu=1, sigma=2)) + process)
    assert_joint(model, y, n, "y", 1 + mean, spread)


@pytest.mark.parametrize("steps", [5, 40])
@pytest.mark.parametrize("sigma", [0.2, 0.0])
def test_a_trend_and_the_forecast_are_joint_beside_a_season(steps, sigma):
    n, y = 20, series(20, steps, 0.2)
    model = blm.Model(blm.Trend(2, sigma=0.3) + blm.Seasonal(6, sigma=sigma) + blm.Noise(1))
    trend = dense.integrated_cov(y.size, [1, -2, 1], 0.3)
    cov = trend + dense.integrated_cov(y.size, [1] * 6, sigma) + np.eye(y.size)
    flat = np.hstack([dense.solutions(y.size, [1, -2, 1]), dense.solutions(y.size, [1] * 6)])
    both, on_flat = trend.copy(), flat.copy()
    both[n:, n:], on_flat[:n, 2:] = cov[n:, n:], 0.0
    cross = np.vstack([trend[:n], cov[n:]])
    assert_joint(model, y, n, "trend", *dense.conditional(y, cov, cross, both, flat, on_flat), 1e-8)


@pytest.mark.parametrize("steps", [3, 36])
def test_several_series_with_a_drift_are_joint_with_their_forecast(steps, rng):
    n, move, noise = 12, np.array([[0.6, 0.3], [-0.2, 0.8]]), np.array([[1.0, 0.4], [0.4, 0.5]])
    drift, start, loading = np.array([0.5, -1.0]), np.array([2.0, 1.0]), rng.normal(size=(2, 2))
    matrices = {
        "transition": move,
        "design": loading,
        "state_cov": noise,
        "obs_cov": 0.3 * np.eye(2),
    }
    matrices |= {"state_intercept": drift, "start_mean": start, "start_cov": np.eye(2)}
    model = blm.StateSpace(lambda: matrices, {}, y=["a", "b"])
    y = np.where(rng.random((n + steps, 2)) < 0.2, np.nan, rng.normal(size=(n + steps, 2)))
    y[n:] = np.nan
    each = ([part] * len(y) for part in (move, noise, drift))
    centre, states = dense.system_moments(len(y), *map(np.array, each), start, np.eye(2))
    design = linalg.block_diag(*[loading] * len(y))
    cov = design @ states @ design.T + 0.3 * np.eye(y.size)
    mean, spread = dense.conditional(y.ravel() - design @ centre, cov, cov, cov)
    assert_joint(model, y, n, "y", design @ centre + mean, spread, 1e-8)


def test_a_process_with_a_curve_is_joint_with_its_forecast():
    n, y = 25, series(25, 6, 0.2)
    model = blm.Model(blm.ARFIMA(d=blm.curves.Linear(), sigma=0.8) + blm.Noise(0.5))
    fit = model.condition(y[:n], {"arfima_d_coef": [0.1, 0.3]})
    d = np.pad(fit.path("arfima_d").summary()["mean"], (0, 6), "edge")
    cov = dense.local_fractional_cov(d, np.full(y.size, 0.8)) + 0.25 * np.eye(y.size)
    mean, spread = dense.conditional(y, cov, cov, cov)
    values, longer = fit.record.estimate.values, fit.forecast(6)
    table = fit.record.table
    engine = fit.record.engine.on(with_future(table, 6, None, None).table)
    paths = fit.record.engine.path("y", values), engine.forecast(np.arange(n, n + 6), values)
    centres, roots = zip(*(centre_and_root(path.draw, values) for path in paths), strict=True)
    np.testing.assert_allclose(np.concatenate(centres), mean, atol=1e-6)
    np.testing.assert_allclose(np.hstack(roots).T @ np.hstack(roots), spread, atol=1e-6)
    np.testing.assert_allclose(longer.summary()["mean"], mean[n:], atol=1e-6)


def test_a_forecast_past_the_lead_starts_with_the_one_within_it():
    fit = main_model().condition(main_data(30, gaps=0.2), TRUTH)
    short, long = (fit.forecast(steps, {"z": 1.5}).draws for steps in (4, 50))
    np.testing.assert_allclose(long[..., :4], short, atol=1e-6)


def test_draws_that_lose_their_lead_keep_their_distribution(monkeypatch):
    """That happens where doubles fail, and then the smoother draws what the lead would have."""
    monkeypatch.setattr(lead, "draw", lambda batch, *_: np.zeros(len(batch.inputs), bool))
    y = series(20, 5, 0.3)
    cov = dense.arfima_cov(y.size, 0.3) + 4
    mean, spread = dense.conditional(y - 1, cov, cov, cov)
    level = blm.Intercept(blm.Prior("Normal", mu=1, sigma=2))
    assert_joint(blm.Model(level + blm.ARFIMA(d=0.3, sigma=1)), y, 20, "y", 1 + mean, spread)


def test_a_path_over_several_checkpoint_segments_is_the_smoothed_mean(rng):
    y = np.where(rng.random(45_000) < 0.1, np.nan, rng.normal(size=45_000))
    model = blm.Model(blm.ARFIMA(d=0.3, ar=[0.5], sigma=0.5) + blm.Noise(1))
    path = bind(model, y, FitOptions()).path("arfima", ())
    drawn = path.draw.many({}, 2, lambda some: lambda count: np.zeros((2, count))[some])
    np.testing.assert_allclose(drawn, [path.moments({})[0]] * 2, atol=1e-8)


@settings(max_examples=15)
@given(d=st.floats(-0.9, 0.45), ar=st.floats(-0.9, 0.9), gaps=st.sampled_from([0.0, 0.3]))
def test_replicates_have_the_covariance_of_the_model(d, ar, gaps):
    level = blm.Intercept(blm.Prior("Normal", mu=1, sigma=2))
    model = blm.Model(level + blm.ARFIMA(d=d, ar=[ar], sigma=0.7) + blm.Noise(0.5))
    centre, root = centre_and_root(bind(model, series(150, 0, gaps), FitOptions()).simulator(()))
    cov = dense.arfima_cov(150, d, 0.7, [ar]) + 4 + 0.25 * np.eye(150)
    np.testing.assert_allclose(centre, 1, atol=1e-9)
    np.testing.assert_allclose(root.T @ root, cov, atol=1e-7 * cov.max())


def test_a_batch_gives_what_its_draws_give_alone(rng):
    """Some repeat the draw before them, and some differ from it in a coefficient only."""
    data, picks = main_data(40, gaps=0.2), np.array([0, 0, 0, 1, 2, 2, 3])
    draws = {name: value * rng.uniform(0.8, 1.2, 4)[picks] for name, value in TRUTH.items()}
    draws["intercept"][[2, 5]] += 1.0
    data.loc[35:, "y"] = np.nan
    engine = bind(main_model(), data, FitOptions())
    shocks = rng.normal(size=(picks.size, 400))
    paths = engine.path("z", draws), engine.path("z", draws, "filtered")
    paths += (engine.forecast(np.arange(35, 40), draws),)

    def drawn(simulator, rows):
        def streams(some):
            return lambda count: shocks[rows][some, :count]

        return simulator.many({n: v[rows] for n, v in draws.items()}, len(rows), streams)

    for simulator in (*(path.draw for path in paths), engine.simulator(draws)):
        alone = np.vstack([drawn(simulator, [i]) for i in range(picks.size)])
        np.testing.assert_array_equal(drawn(simulator, list(range(picks.size))), alone)
    for predictor in (engine.one_step(draws), engine.left_out(draws)):
        alone = [predictor({n: v[i] for n, v in draws.items()}) for i in range(picks.size)]
        np.testing.assert_array_equal(np.stack(predictor.many(draws, picks.size), 1), alone)


@pytest.mark.parametrize("method", ["one_step", "left_out"])
def test_a_long_series_is_predicted_alike_without_a_batch(method, monkeypatch):
    predictor = getattr(bind(main_model(), main_data(40, gaps=0.2), FitOptions()), method)
    batched = predictor(TRUTH)
    for module in ("gaussian", "kalman"):
        monkeypatch.setattr(f"bayes_lm.engines.{module}.MOST_BATCHED_STEPS", 39)
    alone = predictor(TRUTH)
    assert isinstance(batched, Batched)
    assert not isinstance(alone, Batched)
    np.testing.assert_allclose(alone(TRUTH), batched(TRUTH), rtol=1e-10)


def test_shocks_are_independent_normals_within_and_across_streams():
    names = np.array([(7, chain, draw) for chain in range(4) for draw in range(1_000)], np.uint64)
    shocks = normals(names, 51)
    assert np.unique(shocks).size == shocks.size
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.01
    assert stats.kurtosis(shocks.ravel()) == pytest.approx(0, abs=4 * np.sqrt(24 / shocks.size))
    np.testing.assert_allclose(np.cov(shocks.T), np.eye(51), atol=4.5 * np.sqrt(2 / 4_000))
    for power in (1, 2):
        values = (shocks**power - (power == 2)) / np.sqrt(power)
        for pairs in (values[1:] * values[:-1], values[1_000:] * values[:-1_000]):
            assert abs(pairs.mean()) < 4 / np.sqrt(pairs.size)
    np.testing.assert_array_equal(normals(names[5:9], 8), shocks[5:9, :8])
