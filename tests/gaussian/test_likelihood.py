"""`Model.loglik` and its gradient against dense Cholesky and finite differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.gaussian import Likelihood
from bayes_lm.model.binding import bind
from bayes_lm.parameters import LagPolynomial
from tests import dense
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model

N = 2_000
TOLERANCE = 1e-5
STATIONARY = [-0.95, -0.7, -0.5, -0.25, 0.0, 1e-9, 0.2, 0.45, 0.499]
FREE = [-0.6, 0.0, 0.3, 0.5, 0.75, 0.95, 0.96, 1.0, 1.2, 1.45]
ARMA = [([], []), ([0.6, -0.3], [0.4])]


def with_gaps(y, rng):
    y = np.where(rng.random(y.size) < 0.1, np.nan, y)
    y[:3] = y[-5:] = y[y.size // 2 : y.size // 2 + 50] = np.nan
    return y


@pytest.mark.parametrize("d", STATIONARY)
@pytest.mark.parametrize(("ar", "ma"), ARMA)
def test_plain_series(rng, d, ar, ma):
    cov = dense.arfima_cov(N, d, 1.3, ar, ma)
    y = dense.draw(cov, rng)
    model = blm.Model(blm.ARFIMA(d=d, sigma=1.3, ar=ar, ma=ma))
    for series in (y, with_gaps(y, rng)):
        assert model.loglik(series) == pytest.approx(dense.loglik(series, cov), abs=TOLERANCE)


@pytest.mark.parametrize("d", STATIONARY)
@pytest.mark.parametrize("noise", [0.0, 1.5])
def test_long_memory_coefficient(rng, d, noise):
    values = TRUTH | {"z_d": d, "noise_sigma": noise}
    z = rng.normal(size=N) * (rng.random(N) > 0.1 if noise else 1)
    cov = main_cov(z, values)
    errors = with_gaps(dense.draw(cov, rng), rng)
    data = pd.DataFrame({"y": main_mean(z) + errors, "z": z})
    assert main_model().loglik(data, values) == pytest.approx(
        dense.loglik(errors, cov), abs=TOLERANCE
    )


@pytest.mark.parametrize(("d", "phi"), [(0.45, 0.99), (-0.45, 0.999), (0.1, 0.9995), (0.3, -0.99)])
def test_roots_near_the_unit_circle(rng, d, phi):
    cov = dense.arfima_cov(1_500, d, 1.0, [phi])
    y = dense.draw(cov, rng)
    found = blm.Model(blm.ARFIMA(d=d, sigma=1, ar=[phi])).loglik(y)
    assert found == pytest.approx(dense.loglik(y, cov), abs=TOLERANCE)


def test_two_varying_coefficients_with_every_mean_term(rng):
    a, b, x = rng.normal(size=(3, N))
    a[::7], t = 0.0, np.arange(1, N + 1)
    cov = dense.arfima_cov(N, 0.4, 0.7, ma=[-0.5]) * np.outer(a, a) + 0.25 * np.eye(N)
    cov += dense.arfima_cov(N, 0.0, 0.3, [0.9]) * np.outer(b, b) + dense.arfima_cov(N, -0.7, 2.0)
    errors = with_gaps(dense.draw(cov, rng), rng)
    y = errors + 3 + 2 * a - b + 0.5 * x + 0.01 * t - 1e-6 * t**2
    terms = (
        blm.Intercept(3)
        + blm.Regression("x", coef=0.5)
        + blm.Polynomial(2, coef=[0.01, -1e-6])
        + blm.Varying("a", blm.ARFIMA(d=0.4, sigma=0.7, ma=[-0.5]), mean=2)
        + blm.Varying("b", blm.ARFIMA(d=0, sigma=0.3, ar=[0.9]), mean=-1)
        + blm.ARFIMA(d=-0.7, sigma=2)
        + blm.Noise(0.5)
    )
    found = blm.Model(terms).loglik(pd.DataFrame({"y": y, "a": a, "b": b, "x": x}))
    assert found == pytest.approx(dense.loglik(errors, cov), abs=TOLERANCE)


@pytest.mark.parametrize("d", FREE[1:])
@pytest.mark.parametrize(("ar", "ma"), ARMA)
@pytest.mark.parametrize("n", [150, N])
def test_free_level_gives_the_likelihood_of_the_differences(rng, d, ar, ma, n):
    cov = dense.arfima_cov(n - 1, d - 1, 1.3, ar, ma)
    changes = dense.draw(cov, rng)
    model = blm.Model(blm.ARFIMA(d=d, sigma=1.3, ar=ar, ma=ma, stationary=False))
    found = model.loglik(1e3 + np.append(0, changes.cumsum()))
    assert found == pytest.approx(dense.loglik(changes, cov), abs=TOLERANCE)


@pytest.mark.parametrize("d", FREE)
@pytest.mark.parametrize("start", [None, (2.0, 3.0), (2.0, 0.0)])
def test_coefficient_with_a_free_level(rng, d, start):
    n, (mean, sd) = 400, start or (0.0, 0.0)
    z = np.where(np.arange(n) < 6, 0.0, rng.normal(size=n))
    cov = (dense.increments_cov(n, d, 0.5) + sd**2) * np.outer(z, z) + np.eye(n)
    errors = with_gaps(dense.draw(cov, rng), rng)
    process = blm.ARFIMA(d=d, sigma=0.5, stationary=False, start=start)
    found = blm.Model(blm.Varying("z", process) + blm.Noise(1)).loglik(
        pd.DataFrame({"y": errors + mean * z, "z": z})
    )
    expected = dense.loglik(errors, cov, None if start else z[:, None])
    assert found == pytest.approx(expected, abs=TOLERANCE)


def test_two_free_levels_that_are_resolved_late(rng):
    n = 200
    z = np.where(np.arange(n) < 40, 0.3, rng.normal(size=n))  # like the constant, at first
    cov = dense.increments_cov(n, 0.7) * np.outer(z, z) + dense.increments_cov(n, 1.0, 0.4)
    y = dense.draw(cov, rng) + 50 - 20 * z
    terms = blm.Varying("z", blm.ARFIMA(d=0.7, sigma=1, stationary=False))
    model = blm.Model(terms + blm.ARFIMA(d=1, sigma=0.4, stationary=False))
    expected = dense.loglik(y, cov, np.column_stack([z, np.ones(n)]))
    assert model.loglik(pd.DataFrame({"y": y, "z": z})) == pytest.approx(expected, abs=TOLERANCE)


partials = st.lists(st.floats(-0.9, 0.9), max_size=3)


@given(
    st.floats(-0.95, 0.499),
    partials,
    partials,
    st.floats(0, 2),
    st.integers(2, 150),
    st.integers(0, 999),
)
def test_any_parameters(d, ar, ma, noise, n, seed):
    rng = np.random.default_rng(seed)
    ar, ma = (
        LagPolynomial().coefficients([0.8 * r for r in ar]),
        LagPolynomial(sign=-1).coefficients(ma),
    )
    z = rng.uniform(0.2, 3, n)
    cov = dense.arfima_cov(n, d, 1.0, ar, ma) * np.outer(z, z) + noise**2 * np.eye(n)
    y = dense.draw(cov, rng)
    terms = blm.Varying("z", blm.ARFIMA(d=d, sigma=1, ar=ar, ma=ma), mean=0) + blm.Noise(noise)
    found = blm.Model(terms).loglik(pd.DataFrame({"y": y, "z": z}))
    assert found == pytest.approx(dense.loglik(y, cov), abs=TOLERANCE)


def assert_gradient_is_right(model, data, values, method="auto", m=None, priors=None):
    engine = bind(model, data, FitOptions(method, m))
    design, likelihood = engine.design, Likelihood(engine.design, engine.algorithm, priors)
    values = design.values(values, complete=False)
    _, gradient = likelihood.value_and_gradient(values)
    searched = [p.name for p in design.free if p not in design.coefficients]
    assert searched
    for name in searched:
        point = np.ravel(values[name])
        expected = dense.finite_differences(
            lambda x, name=name: likelihood.value(values | {name: x}), point, 2e-4
        )
        np.testing.assert_allclose(
            np.ravel(gradient[name]), expected, rtol=1e-5, atol=1e-4, err_msg=name
        )


@pytest.mark.parametrize("d", [-0.9, -0.5, -0.2, 0.0, 0.3, 0.48, 0.5, 0.8, 1.0, 1.3])
@pytest.mark.parametrize("arma", [False, True])
def test_gradient(d, arma):
    stationary = d < 0.5
    model = main_model(p=2 * arma, q=2 * arma, stationary=stationary)
    values = {"z_d": d, "z_sigma": 0.8, "noise_sigma": 1.2} | (
        {"z_mean": 0.4} if stationary else {}
    )
    values |= {"z_ar": [0.5, 0.0], "z_ma": [0.0, 0.2]} if arma else {}
    priors = {"intercept": blm.Prior("Normal", mu=9, sigma=2)}
    assert_gradient_is_right(model, main_data(150, gaps=0.1), values, priors=priors)


def test_loglik_is_in_the_users_units():
    data = main_data(300, gaps=0.1)
    expected = main_model().loglik(data, TRUTH)
    for factor in (1e-6, 1e6):
        values = {name: value if name == "z_d" else factor * value for name, value in TRUTH.items()}
        found = main_model().loglik(data.assign(y=data["y"] * factor), values)
        assert found == pytest.approx(expected - data["y"].count() * np.log(factor), abs=1e-7)
    shifted = main_model().loglik(data.assign(y=data["y"] + 1e9), TRUTH | {"intercept": 10 + 1e9})
    assert shifted == pytest.approx(expected, abs=TOLERANCE)
    free = blm.Model(blm.ARFIMA(d=0.7, sigma=2, stationary=False))
    assert free.loglik(data["y"] + 1e9) == pytest.approx(free.loglik(data["y"]), abs=TOLERANCE)
