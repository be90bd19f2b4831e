"""Stochastic volatility at known parameters, against importance sampling with dense algebra."""

import numpy as np
import pytest
from hypothesis import given as for_any
from hypothesis import strategies as st
from scipy import integrate, stats

import bayes_lm as blm
from bayes_lm.engines import select_engine
from bayes_lm.engines.volatility.density import LatentDensity
from bayes_lm.engines.volatility.sites import Sites
from bayes_lm.gaussian import exact_likelihood
from bayes_lm.kernels.volatility.colouring import NO_FEEDBACK, colour, colour_back, covariances
from bayes_lm.kernels.volatility.left_out import left_out
from tests import dense
from tests.internals import design_of
from tests.volatile import CASES, DATA, FUTURE, ROWS, SEEN, SV, TIMES


@pytest.fixture(scope="module", params=CASES, ids=lambda case: case.__name__)
def case(request):
    model, given = request.param(np.random.default_rng(0))
    return model, given, model.condition(DATA, seed=1)


def until(row):
    return SEEN & (np.arange(TIMES) < row)


def assert_moments(path, mean, sd, tolerance=0.1):
    table = path.summary()
    np.testing.assert_allclose((table["mean"] - mean) / sd, 0, atol=tolerance)
    np.testing.assert_allclose(table["sd"], sd, rtol=1.5 * tolerance)


def test_the_likelihood(case):
    model, given, _ = case
    found = model.loglik(DATA, particles=50_000, seed=1)
    # The particles, a third as many, are no worse than the draws from the prior.
    assert found == pytest.approx(given.loglik(), abs=4 * 2 * given.error_of_loglik())


def test_smoothed_paths(case):
    _, given, fit = case
    assert_moments(fit.path("signal"), *(part[:ROWS] for part in given.signal()))
    for name, sigma in given.sigmas.items():
        assert_moments(fit.path(name), *given.moments(sigma[:, :ROWS]))


def test_filtered_paths_rest_on_the_past_alone(case):
    _, given, fit = case
    moments = [np.array(given.signal(until(t + 1)))[:, t] for t in range(ROWS)]
    assert_moments(fit.path("signal", "filtered"), *np.transpose(moments))
    for name, sigma in given.sigmas.items():
        moments = [given.moments(sigma[:, t], rows=until(t + 1)) for t in range(ROWS)]
        assert_moments(fit.path(name, "filtered"), *np.transpose(moments))


def test_forecasts_and_missing_values(case):
    _, given, fit = case
    mean, sd = given.y()
    assert_moments(fit.forecast(2, FUTURE), mean[ROWS:], sd[ROWS:])
    filled = fit.path("y").summary().iloc[3]
    assert filled["mean"] == pytest.approx(mean[3], abs=0.1 * sd[3])
    assert filled["sd"] == pytest.approx(sd[3], rel=0.15)


def test_scores_from_the_past(case):
    _, given, fit = case
    expected = [given.loglik(until(t + 1)) - given.loglik(until(t)) for t in range(5, ROWS)]
    np.testing.assert_allclose(fit.lfo(start=5).pointwise, expected, atol=0.08)


def test_scores_from_all_the_others(case):
    _, given, fit = case
    others = (SEEN & (np.arange(TIMES) != t) for t in np.flatnonzero(SEEN))
    expected = given.loglik() - np.array([given.loglik(rows) for rows in others])
    # The volatility given the other rows is taken as normal, which is rough for an outlier.
    errors, is_outlier = fit.loo().pointwise.to_numpy() - expected, expected < -2.5
    np.testing.assert_allclose(errors[~is_outlier], 0, atol=0.08)
    np.testing.assert_allclose(errors[is_outlier], 0, atol=0.5)


def some_sites(rng, n):
    return Sites(*rng.uniform(0.1, 0.9, (6, n)))


def test_the_gradient_in_the_coordinates_of_the_sampler(case, rng):
    engine = select_engine(design_of(case[0], DATA))
    sites = [some_sites(rng, ROWS) for _ in engine.volatilities]
    likelihood = exact_likelihood(engine.design, {})
    density = LatentDensity(likelihood, engine.volatilities, sites, engine.design.values({}))
    x = rng.normal(size=density.size)
    expected = dense.finite_differences(lambda at: density(at).log_density, x)
    np.testing.assert_allclose(density(x, True).gradient, expected, rtol=1e-5, atol=1e-6)


@for_any(
    d=st.floats(-0.45, 0.49),
    ar=st.floats(-0.95, 0.95),
    n=st.integers(2, 25),
    seed=st.integers(0, 9),
)
def test_shocks_are_coloured_into_the_process_given_its_sites(d, ar, n, seed):
    model = blm.Model(blm.Noise(SV(blm.ARFIMA(d=d, ar=ar, sigma=0.7), mean=0)))
    design, rng = design_of(model, np.sin(np.arange(n) + 1.0)), np.random.default_rng(seed)
    of_process, of_shocks = np.append(rng.uniform(0, 3, n), 0), rng.uniform(0, 2, n + 1)
    form = select_engine(design).volatilities[0].form(design.values({}), of_process, of_shocks)
    shocks, process = np.array(
        [colour(form, unit, NO_FEEDBACK) for unit in np.eye(n + 1)]
    ).transpose(1, 2, 0)

    root = np.zeros((n + 1, n + 1))
    root[:n, :n] = np.linalg.cholesky(dense.arfima_cov(n, d, 0.7, [ar]))
    cov = np.linalg.inv(np.diag(1 + of_shocks) + root.T * of_process @ root)
    np.testing.assert_allclose(shocks @ shocks.T, cov, atol=1e-5)
    np.testing.assert_allclose(process, root @ shocks, atol=1e-5)

    pulls = rng.normal(size=(2, n + 1))
    np.testing.assert_allclose(
        colour_back(form, *pulls, NO_FEEDBACK), pulls[0] @ shocks + pulls[1] @ process
    )
    expected = np.diag(root @ cov @ root.T)[:n], np.diag(cov)[1:], np.diag(root @ cov, 1)
    np.testing.assert_allclose(covariances(form)[:, :n], expected, atol=1e-5)


@for_any(
    error=st.floats(-30, 30),
    variance=st.floats(0, 3),
    nu=st.sampled_from([1.0, 2.5, 7.0, 60.0, np.inf]),
)
def test_the_quadrature_over_a_volatility(error, variance, nu):
    def integrand(score):
        scale = np.exp(score * np.sqrt(variance) / 2)
        return stats.norm.logpdf(score) + stats.t.logpdf(error, nu, scale=scale)

    scores = np.linspace(-12, 40, 20_001)
    peak = (logs := integrand(scores)).max()
    expected = peak + np.log(integrate.trapezoid(np.exp(logs - peak), scores))
    cavity = np.array([[0.0, 0.0, variance, 0.0, 1.0]])
    found = left_out(np.array([error]), np.zeros(1), np.ones(1), cavity, nu, 0.0, True)[:, 0]
    assert found[0] == pytest.approx(expected, abs=2e-3)
    assert found[1] + found[2] == pytest.approx(1, abs=1e-3)


def test_simulated_returns_have_their_moments():
    volatility = SV(blm.ARIMA(1, ar=0.9, sigma=0.3), mean=-1, leverage=-0.7)
    y = blm.Model(blm.Noise(volatility)).simulate(200_000, seed=1).to_numpy()
    variance = 0.3**2 / (1 - 0.9**2)
    assert y.var() == pytest.approx(np.exp(-1 + variance / 2), rel=0.03)
    # E sign(ε[t]) u[t+1] = ρ √(2/π), and each u adds 0.3 u to the next log variance.
    pull = np.mean(np.sign(y[:-1]) * np.log(y[1:] ** 2)) - np.sign(y).mean() * np.log(y**2).mean()
    assert pull == pytest.approx(-0.7 * 0.3 * np.sqrt(2 / np.pi), abs=0.02)


def test_bands_follow_the_present_volatility(rng):
    model = blm.Model(blm.Noise(SV(blm.ARIMA(1, ar=0.97, sigma=0.25), mean=0)))
    y = rng.normal(size=200) * np.repeat([0.3, 3.0], 100)
    calm, wild = (model.condition(s, seed=1).forecast(200).summary() for s in (y[::-1], y))
    assert wild["sd"].iloc[0] > 4 * calm["sd"].iloc[0]
    for far in (calm, wild):
        assert far["sd"].iloc[-20:].mean() == pytest.approx(np.exp(0.0625 / 0.0591 / 4), rel=0.06)
