"""Paths, forecasts and scores of a long season, against the general filter."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm.engines.kalman import KalmanEngine
from bayes_lm.gaussian import Smoother
from bayes_lm.gaussian.differenced import (
    DifferencedFilter,
    DifferencedSmoother,
    LeftOut,
    NeedsFilterError,
)
from tests import dense
from tests.gaussian.test_smoother import Shocks
from tests.internals import design_of
from tests.seasons import STRUCTURES, seasonal_case

EVERY = pytest.mark.parametrize("structure", STRUCTURES)
SEEDS = st.integers(0, 2**32)


def paths_of(design):
    outputs = [output.path for c in design.components for output in c.outputs]
    return dict.fromkeys(["y", "signal", *(c.path for c in design.components), *outputs])


def with_some_known(design, values, known):
    return values | {p.name: np.full(p.shape, 0.8) for p in design.coefficients if known}


@EVERY
@settings(max_examples=5)
@given(seed=SEEDS, known=st.booleans())
def test_smoothed_moments_are_those_of_the_filter(structure, seed, known):
    engine, values = seasonal_case(structure, seed)
    values = with_some_known(engine.design, values, known)
    for name in paths_of(engine.design):
        mean, sd = DifferencedSmoother(engine.design, name, values).moments(values)
        expected_mean, expected_sd = Smoother(engine.design, name, values).moments(values)
        np.testing.assert_allclose(mean, expected_mean, atol=1e-7, err_msg=name)
        np.testing.assert_allclose(sd**2, expected_sd**2, rtol=1e-7, atol=1e-9, err_msg=name)


@EVERY
@settings(max_examples=6)
@given(seed=SEEDS, known=st.booleans(), kind=st.sampled_from(["filtered", "predicted"]))
def test_filtered_moments_are_those_of_the_filter(structure, seed, known, kind):
    engine, values = seasonal_case(structure, seed)
    values = with_some_known(engine.design, values, known)
    for name in paths_of(engine.design):
        mean, sd = DifferencedFilter(engine.design, name, values, kind).moments(values)
        expected_mean, expected_sd = Smoother(engine.design, name, values, kind).moments(values)
        np.testing.assert_allclose(mean, expected_mean, atol=1e-7, err_msg=name)
        np.testing.assert_allclose(sd**2, expected_sd**2, rtol=1e-7, atol=1e-9, err_msg=name)


@EVERY
@settings(max_examples=5)
@given(seed=SEEDS, known=st.booleans())
def test_scores_are_those_of_the_filter(structure, seed, known):
    engine, values = seasonal_case(structure, seed)
    design, general = engine.design, KalmanEngine(engine.design)
    values = with_some_known(design, values, known)
    left_out = LeftOut(design, values)(values)
    np.testing.assert_allclose(left_out, general.left_out(values)(values), rtol=1e-6, atol=1e-7)
    origin, shocks = design.n - 30, np.random.default_rng(seed).normal(size=(2, 30))
    ahead, expected = (way.from_origin(origin, values)(values, shocks) for way in (engine, general))
    np.testing.assert_allclose(np.vstack(ahead), np.vstack(expected), rtol=1e-6, atol=1e-7)


def moments_of_draws(smoother, values, count):
    """A draw is linear in its shocks, so this gives its mean and a root of its covariance."""
    mean = smoother.draw(values, Shocks(np.zeros(count)))
    return mean, np.array([smoother.draw(values, Shocks(unit)) - mean for unit in np.eye(count)])


@EVERY
def test_draws_have_the_exact_moments(structure):
    engine, values = seasonal_case(structure, 11)
    design = engine.design
    for name in ("y", [name for name in paths_of(design) if name not in ("z", "step")][-1]):
        smoother = DifferencedSmoother(design, name, values)
        count = 5 * (design.n + design.differences.degree)
        mean, root = moments_of_draws(smoother, values, count)
        expected_mean, expected_sd = Smoother(design, name, values).moments(values)
        np.testing.assert_allclose(mean, expected_mean, atol=1e-7)
        np.testing.assert_allclose((root**2).sum(axis=0), expected_sd**2, rtol=1e-7, atol=1e-9)


def test_draws_are_joint_over_times_and_paths(rng):
    n, sums, y = 90, np.ones(21), rng.normal(size=90)
    y[[0, 7, 40, *range(80, 90)]] = np.nan
    terms = blm.Trend(sigma=0.3) + blm.Seasonal(21, sigma=0.2) + blm.ARIMA(ar=[0.6], sigma=0.5)
    design = design_of(blm.Model(terms), y)
    roots = [
        moments_of_draws(DifferencedSmoother(design, name, ()), {}, 3 * (n + 21))[1]
        for name in ("trend", "y")
    ]
    trend, level = dense.integrated_cov(n, [1, -1], 0.3), dense.solutions(n, [1, -1])
    cov = trend + dense.integrated_cov(n, sums, 0.2) + dense.arfima_cov(n, 0.0, 0.5, [0.6])
    flat = np.hstack([level, dense.solutions(n, sums)])
    both, flats = np.block([[trend, trend], [trend, cov]]), np.vstack([flat * np.eye(1, 21), flat])
    expected = dense.conditional(y, cov, both[:, n:], both, flat, flats)[1]
    np.testing.assert_allclose(np.hstack(roots).T @ np.hstack(roots), expected, atol=1e-9)


def test_the_draws_of_one_fit_belong_together(rng, monkeypatch):
    monkeypatch.setattr("bayes_lm.results.sources.POINT_DRAWS", 20)
    data = pd.DataFrame({"y": rng.normal(size=100).cumsum(), "z": rng.normal(size=100)})
    data.loc[[3, 50, 98, 99], "y"] = np.nan
    terms = blm.Trend(sigma=0.3, slope_sigma=0.1) + blm.Seasonal(24, sigma=0.1)
    model = blm.Model(terms + blm.Regression("z", coef=2) + blm.Noise(0.5))
    fit = model.condition(data)
    parts = [fit.path(name).draws for name in ("trend", "seasonal", "noise")]
    np.testing.assert_allclose(
        sum(parts) + 2 * data["z"].to_numpy(), fit.path("y").draws, atol=1e-9
    )

    long, short = fit.forecast(40, {"z": 1}).draws, fit.forecast(3, {"z": 0}).draws
    np.testing.assert_allclose(long[..., :3], short + 2, atol=1e-9)
    earlier = model.condition(data[:98]).forecast(2, data).draws
    np.testing.assert_allclose(earlier, fit.path("y").draws[..., 98:], atol=1e-9)


def test_replicates_keep_the_diffuse_period_and_have_the_differences_of_the_model(rng):
    y = rng.normal(size=100)
    model = blm.Model(blm.ARIMA(ar=[0.6], sigma=0.8, seasonal=(0, 1, 0, 24)))
    (draws,) = model.condition(y).replicate().draws.to_numpy()
    np.testing.assert_allclose(draws[:, :24], np.tile(y[:24], (len(draws), 1)))
    changes = draws[:, 24:] - draws[:, :-24]
    assert changes.var() == pytest.approx(1, abs=0.02)
    assert (changes[:, 1:] * changes[:, :-1]).mean() == pytest.approx(0.6, abs=0.02)


def test_the_filter_takes_over_where_the_differences_lose_digits(rng):
    y = rng.normal(size=900)
    model = blm.Model(blm.Trend(3, sigma=0) + blm.Seasonal(20, sigma=0) + blm.Noise(1))
    design, fit = design_of(model, y), model.condition(y)
    with pytest.raises(NeedsFilterError):
        DifferencedSmoother(design, "trend", ()).moments({})
    powers = np.vander(np.linspace(-1, 1, 900), 3)
    coefficients = np.linalg.lstsq(np.hstack([powers, dense.solutions(900, np.ones(20))]), y)[0]
    np.testing.assert_allclose(
        fit.path("trend").summary()["mean"], powers @ coefficients[:3], 0, 1e-8
    )
