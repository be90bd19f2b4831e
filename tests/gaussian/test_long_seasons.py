"""The likelihood of a long season from its differences, against the filter and dense algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

import bayes_lm as blm
from bayes_lm.design.basis import echelon
from bayes_lm.gaussian import Likelihood, exact_likelihood
from bayes_lm.gaussian.algorithms import Algorithm
from bayes_lm.kernels.differenced import general
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.rounding import EXACT
from tests import dense
from tests.internals import design_of
from tests.seasons import STRUCTURES, seasonal_case

EVERY = pytest.mark.parametrize("structure", STRUCTURES)
SEEDS = st.integers(0, 2**32)


def by_the_filter(design, known):
    plain = Algorithm("", entry.KERNELS, design.processes, design.weights)
    return exact_likelihood(design, known, plain)


def assert_same_likelihood(likelihood, values):
    design = likelihood.design
    ways = likelihood, by_the_filter(design, values)
    (value, slopes), (expected, true) = (way.value_and_gradient(values) for way in ways)
    assert value == pytest.approx(expected, rel=1e-9)
    for name, slope in true.items():
        np.testing.assert_allclose(slopes[name], slope, rtol=1e-5, atol=1e-6, err_msg=name)
    shown = slice(design.differences.degree, None)
    (mean, root), (expected, true) = (way.coefficients(values) for way in ways)
    np.testing.assert_allclose(mean[shown], expected[shown], rtol=1e-6, atol=1e-8)
    root, true = root[shown], true[shown]
    np.testing.assert_allclose(root @ root.T, true @ true.T, rtol=1e-6, atol=1e-9)
    terms, expected = (way.algorithm.kernels.one_step(*way.problem(values)) for way in ways)
    np.testing.assert_allclose(terms[::2], expected[::2], rtol=1e-6, atol=1e-7)


@EVERY
@settings(max_examples=8)
@given(seed=SEEDS, known=st.booleans())
def test_the_differences_give_what_the_filter_does(structure, seed, known):
    engine, values = seasonal_case(structure, seed)
    design = engine.design
    values |= {p.name: np.full(p.shape, 0.8) for p in design.coefficients if known}
    assert_same_likelihood(engine.likelihood(values), values)
    if design.diffuse:
        starts = (echelon(design.stacked(design.diffuse)[design.observed])[0] != 0).argmax(axis=0)
        np.testing.assert_array_equal(np.flatnonzero(~design.scored[design.observed]), starts)


@pytest.mark.parametrize("structure", ["slope", "two", "seasonal AR", "long memory"])
def test_the_filter_can_take_over(structure):
    engine, values = seasonal_case(structure, 3)
    likelihood = engine.likelihood(values)
    fast = likelihood.algorithm
    kernels = fast.kernels._make([general.loglik, general.one_step, general.simulate])
    likelihood.algorithm = Algorithm("", kernels, fast.processes, fast.weights)
    assert_same_likelihood(likelihood, values)


@pytest.mark.parametrize("structure", ["smooth", "airline", "stationary"])
def test_replicates_have_the_distribution_of_the_filter(structure):
    engine, values = seasonal_case(structure, 5)
    fast, moments = engine.likelihood(values), []
    ways = [(fast, fast.algorithm.kernels), (fast, general)]
    for way, kernels in [*ways, (by_the_filter(engine.design, values), entry)]:
        count, problem = sum(way.basis.columns.shape), way.problem(values)
        mean = kernels.simulate(*problem, np.zeros(count))
        root = np.array([kernels.simulate(*problem, unit) for unit in np.eye(count)]) - mean
        moments.append(np.vstack([mean, root.T @ root]))
    np.testing.assert_allclose(moments[0], moments[2], rtol=1e-7, atol=1e-6)
    np.testing.assert_allclose(moments[1], moments[2], rtol=1e-7, atol=1e-6)


@pytest.mark.parametrize("level", [0, 1e8])
def test_against_dense_algebra(rng, level):
    y, sums = rng.normal(size=200).cumsum(), np.ones(30)
    y[[0, 4, 5, 35, 90, 199]] = np.nan
    cov = dense.integrated_cov(200, [1, -1], 0.3) + dense.integrated_cov(200, sums, 0.1)
    flat = np.hstack([dense.solutions(200, [1, -1]), dense.solutions(200, sums)])
    expected = dense.loglik(y, cov + dense.arfima_cov(200, 0.0, 0.5, [0.9], [0.2]), flat)
    errors = blm.ARIMA(ar=[0.9], ma=[0.2], sigma=0.5)
    model = blm.Model(blm.Trend(sigma=0.3) + blm.Seasonal(30, sigma=0.1) + errors)
    assert "differences" in model.describe(y)
    assert model.loglik(y + level) == pytest.approx(expected, abs=1e-5 if level else 1e-9)


def test_a_nearly_fixed_trend_keeps_its_digits(rng):
    """Its differences are so ill-conditioned that the filter takes over."""
    n, y = 600, rng.normal(size=600)
    times = np.linspace(-1, 1, n)
    flat = np.hstack([np.vander(times, 3), dense.solutions(n, np.ones(21))])
    diffuse = linalg.det(flat[:23]) ** 2 / linalg.det(flat.T @ flat)
    misfit = linalg.lstsq(flat, y)[1]
    expected = 0.5 * (np.log(diffuse) - misfit - (n - 23) * np.log(2 * np.pi))
    model = blm.Model(blm.Trend(3, sigma=0) + blm.Seasonal(21, sigma=0) + blm.Noise(1))
    assert model.loglik(y) == pytest.approx(expected, abs=1e-7)


def test_values_out_of_range_have_no_likelihood():
    engine, values = seasonal_case("seasonal AR", 1)
    likelihood = Likelihood(engine.design, engine.algorithm)
    for wrong in ({"arima_sigma": -1.0}, {"arima_seasonal_ar": np.ones(1)}):
        assert likelihood.value_and_gradient(values | wrong, EXACT)[0] == -np.inf


def test_a_season_that_is_never_observed_is_refused(rng):
    y = rng.normal(size=120)
    y[3::24] = np.nan
    with pytest.raises(blm.DataError, match="always missing"):
        blm.Model(blm.Trend(sigma=1) + blm.Seasonal(24, sigma=1)).loglik(y)


@given(seed=SEEDS, order=st.integers(1, 2), period=st.integers(2, 12))
def test_a_short_season_may_lack_its_first_values(seed, order, period):
    rng = np.random.default_rng(seed)
    y = rng.normal(size=80).cumsum()
    y[rng.integers(period + 4, size=3)] = y[-1] = np.nan
    terms = blm.Trend(order, sigma=0.3) + blm.Seasonal(period, sigma=0.2) + blm.Noise(0.5)
    design = design_of(blm.Model(terms), y)
    likelihood = exact_likelihood(design, ())
    assert "differences" in likelihood.algorithm.text
    assert likelihood.value({}) == pytest.approx(by_the_filter(design, ()).value({}), rel=1e-10)
