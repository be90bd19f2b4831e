"""Paths against dense conditioning."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm.gaussian import Smoother
from tests import dense
from tests.cases import TRUTH, main_data, main_model
from tests.internals import design_of

N = 60


class Shocks:
    """Stands in for a generator, and hands out given numbers."""

    def __init__(self, numbers):
        self.numbers = list(numbers)

    def normal(self, size):
        return np.reshape([self.numbers.pop() for _ in range(np.prod(size, dtype=int))], size)


@pytest.fixture(params=[(0.35, True), (-0.8, True), (0.7, False), (1.4, False)], ids=str)
def problem(request, rng):
    """A model with its data, and the dense mean and covariance of each of its paths."""
    d, stationary = request.param
    z, x = rng.normal(size=(2, N))
    z[[0, 11]] = 0.0
    beta = (dense.arfima_cov if stationary else dense.increments_cov)(N, d, 0.6, [0.4])
    level, noise, mean = dense.arfima_cov(N, 0.2, 0.5), 0.49 * np.eye(N), 1.5 * stationary
    signal = beta * np.outer(z, z) + level
    fixed = 3 - 2 * x + mean * z
    y = fixed + dense.draw(signal + noise, rng)
    y[[0, 1, 20, 21, 22, 23, N - 1]] = np.nan
    process = blm.ARFIMA(d=d, sigma=0.6, ar=[0.4], stationary=stationary)
    terms = blm.Intercept(3) + blm.Regression("x", coef=-2) + blm.ARFIMA(d=0.2, sigma=0.5)
    terms += blm.Varying("z", process, mean=mean if stationary else None) + blm.Noise(0.7)

    def given_y(known, cross, cov, on_level):
        flat = (None, None) if stationary else (z[:, None], (on_level * np.ones(N))[:, None])
        shift, doubt = dense.conditional(y - fixed, signal + noise, cross, cov, *flat)
        return known + shift, doubt

    expected = {
        "z": given_y(mean, beta * z, beta, 1.0),
        "arfima": given_y(0.0, level, level, 0.0),
        "noise": given_y(0.0, noise, noise, 0.0),
        "signal": given_y(fixed, signal, signal, z),
        "y": given_y(fixed, signal + noise, signal + noise, z),
        "regression": (-2 * x, np.zeros((N, N))),
    }
    return blm.Model(terms), pd.DataFrame({"y": y, "z": z, "x": x}), expected


def test_means_and_variances(problem):
    model, data, expected = problem
    fit = model.condition(data)
    for name, (mean, cov) in expected.items():
        table = fit.path(name).summary()
        np.testing.assert_allclose(table["mean"], mean, atol=1e-6, err_msg=name)
        np.testing.assert_allclose(table["sd"] ** 2, cov.diagonal(), atol=1e-6, err_msg=name)


def test_draws_have_the_exact_covariance_across_time(problem):
    """A draw is linear in its shocks, so unit shocks give its covariance with no sampling error."""
    model, data, expected = problem
    count = 3 * N + 1
    for name, (mean, cov) in expected.items():
        smoother = Smoother(design_of(model, data), name, set())
        centre = smoother.draw({}, Shocks(np.zeros(count)))
        root = np.array([smoother.draw({}, Shocks(unit)) - centre for unit in np.eye(count)])
        np.testing.assert_allclose(centre, mean, atol=1e-6, err_msg=name)
        np.testing.assert_allclose(root.T @ root, cov, atol=1e-6, err_msg=name)


def test_draws_with_a_proper_start(rng):
    cov = dense.increments_cov(20, 0.8) + 4
    y = 5 + dense.draw(cov + 9 * np.eye(20), rng)
    model = blm.Model(blm.ARFIMA(d=0.8, sigma=1, stationary=False, start=(5, 2)) + blm.Noise(3))
    mean, doubt = dense.conditional(y - 5, cov + 9 * np.eye(20), cov, cov)
    draws = model.condition(y).path("arfima").draws.to_numpy()[0]
    error = 4 * np.sqrt(2 / len(draws))
    np.testing.assert_allclose(draws.mean(axis=0), 5 + mean, atol=error * np.sqrt(doubt.max()))
    np.testing.assert_allclose(np.cov(draws.T), doubt, atol=error * doubt.max())


def test_draws_of_different_paths_belong_together():
    data = main_data(30, gaps=0.2)
    fit = main_model().condition(data, TRUTH)
    beta, noise, signal, y = (fit.path(name).draws for name in ("z", "noise", "signal", "y"))
    np.testing.assert_allclose(10 + beta * data["z"].to_numpy(), signal, atol=1e-7)
    np.testing.assert_allclose(signal + noise, y, atol=1e-7)
    seen = data["y"].notna().to_numpy()
    assert (y.to_numpy()[..., seen] == data["y"].to_numpy()[seen]).all()


def test_a_missing_regressor_leaves_the_signal_undefined_but_not_the_coefficient():
    data = main_data(30)
    data.loc[4, "y"] = np.nan
    fit = main_model().condition(data.assign(z=data["z"].mask(data.index == 4)), TRUTH)
    known = main_model().condition(data, TRUTH)
    pd.testing.assert_frame_equal(fit.path("z").summary(), known.path("z").summary())
    pd.testing.assert_frame_equal(
        fit.path("y").summary(), known.path("y").summary().drop(4).reindex(data.index)
    )
