"""Locally stationary processes, against dense algebra."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm.curves import Harmonic, Linear, Polynomial, Spline, Steps
from bayes_lm.errors import Notice
from bayes_lm.gaussian import exact_likelihood
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS
from bayes_lm.parameters import split
from tests import dense
from tests.internals import design_of

pytestmark = pytest.mark.filterwarnings("ignore:With curves, this ARFIMA has no exact form")
MEMORY = st.floats(-0.45, 0.49)


def line(first, last):
    return Linear([first, last - first])


def along(first, last, n, span=None):
    return first + (last - first) * np.minimum(np.arange(1, n + 1) / (span or n), 1)


def drawn(cov, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(len(cov)) < gaps, np.nan, dense.draw(cov, rng))


@given(MEMORY, MEMORY, st.sampled_from([3, 50, 400]), st.sampled_from([0.0, 0.3]))
def test_fractional_noise_matches_cholesky(first, last, n, gaps):
    cov = dense.local_fractional_cov(along(first, last, n), along(0.5, 2, n))
    y, model = drawn(cov, gaps), blm.Model(blm.ARFIMA(d=line(first, last), sigma=line(0.5, 2)))
    assert model.loglik(y) == pytest.approx(dense.loglik(y, cov), abs=1e-5)


@pytest.mark.parametrize(
    ("curve", "d"),
    [
        (line(-0.45, 0.49), lambda u: -0.45 + 0.94 * u),
        (line(0.49, -0.45), lambda u: 0.49 - 0.94 * u),
        (line(0.4999, 0.4999), lambda u: 0.4999 + 0 * u),
        (Harmonic(3, [0.02, 0.47]), lambda u: 0.02 + 0.47 * np.cos(6 * np.pi * u)),
        (
            Steps([0.3, 0.5], [-0.45, 0.49, 0]),
            lambda u: np.select([u <= 0.3, u <= 0.5], [-0.45, 0.49]),
        ),
        (Polynomial(2, [-0.4, 3.4, -3.4]), lambda u: -0.4 + 3.4 * u * (1 - u)),
    ],
    ids=["rising", "falling", "edge", "harmonic", "steps", "parabola"],
)
def test_long_series_at_the_ends_of_the_range(curve, d):
    cov = dense.local_fractional_cov(d(np.arange(1, 2_001) / 2_000), np.full(2_000, 3.0))
    y = drawn(cov, gaps=0.1)
    found = blm.Model(blm.ARFIMA(d=curve, sigma=3)).loglik(y)
    assert found == pytest.approx(dense.loglik(y, cov), abs=1e-5)


@pytest.mark.parametrize(
    ("local", "constant"),
    [
        (blm.ARFIMA(d=line(0.3, 0.3), sigma=2), blm.ARFIMA(d=0.3, sigma=2)),
        (blm.ARFIMA(d=line(0, 0), sigma=2), blm.Noise(2)),
        (blm.ARFIMA(d=Spline(2, [-0.2] * 6), sigma=line(2, 2)), blm.ARFIMA(d=-0.2, sigma=2)),
        (blm.ARFIMA(d=0, ar=line(0.9, 0.9), sigma=2), blm.ARFIMA(d=0, ar=[0.9], sigma=2)),
        (blm.TimeVaryingAR(2, [line(1, 1), -0.4], sigma=2), blm.ARFIMA(d=0, ar=[1, -0.4], sigma=2)),
        (blm.Noise(line(2, 2)), blm.Noise(2)),
    ],
)
def test_a_constant_curve_gives_the_stationary_model(local, constant):
    y = blm.Model(constant).simulate(300, seed=1)
    assert blm.Model(local).loglik(y) == pytest.approx(blm.Model(constant).loglik(y), abs=1e-6)


@given(st.floats(-0.995, 0.995), st.floats(-0.995, 0.995))
@example(-0.9999, 0.9999)
def test_geometric_weights_match_their_closed_form(first, last):
    phi, sigma = along(first, last, 200), along(0.5, 1, 200)
    lags = np.subtract.outer(np.arange(200), np.arange(200)).clip(0)
    lower = np.tril(phi[:, None] ** lags / (1 - np.outer(phi, phi)))
    cov = (lower + np.tril(lower, -1).T) * np.outer(sigma, sigma)
    y, process = drawn(cov, 0.2), blm.ARFIMA(d=0, ar=line(first, last), sigma=line(0.5, 1))
    assert blm.Model(blm.Noise(0) + process).loglik(y) == pytest.approx(
        dense.loglik(y, cov), abs=1e-5
    )


def others(n, span=None):
    """Each other kind of process, with its covariance."""
    zero, sigma, a, b = (
        along(*ends, n, span) for ends in [(0, 0), (1, 2), (-0.3, 0.8), (0.1, -0.4)]
    )
    scale, first, second = line(1, 2), line(-0.3, 0.8), line(0.1, -0.4)
    return {
        "fractional": (blm.ARFIMA(d=second, sigma=scale), dense.local_fractional_cov(b, sigma)),
        "geometric": (
            blm.ARFIMA(d=0, ar=first, sigma=scale),
            dense.local_weights_cov(200, zero, sigma, [a]),
        ),
        "moving average": (
            blm.ARFIMA(d=0, ma=[first, 1.5, second], sigma=scale),
            dense.local_weights_cov(3, zero, sigma, [], [a, zero + 1.5, b]),
        ),
        "autoregression": (
            blm.TimeVaryingAR(2, [first, second], sigma=scale),
            dense.local_autoregression_cov(sigma, [a, b], before=200),
        ),
        "scaled": (
            blm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2], sigma=scale),
            dense.arfima_cov(n, 0.3, 1, [0.5], [0.2]) * np.outer(sigma, sigma),
        ),
        "noise": (blm.Noise(scale), np.diag(sigma**2)),
        "general": (
            blm.ARFIMA(d=second, ar=first, ma=[0.3, 0.2], sigma=scale),
            dense.local_weights_cov(80, b, sigma, [a], [zero + 0.3, zero + 0.2]),
        ),
    }


@pytest.mark.parametrize("kind", others(2))
def test_as_a_coefficient_beside_other_terms(kind, rng):
    """The likelihood, the path, leave-one-out, and a forecast with the curves held."""
    (process, inner), z = others(70, span=60)[kind], rng.normal(1, 1, 70)
    cov = inner * np.outer(z, z) + dense.increments_cov(70, 0.7, 0.3) + 0.25 * np.eye(70)
    y, level = drawn(cov, gaps=0.2), np.ones((70, 1))
    y[60:] = np.nan
    terms = blm.Varying("z", process, mean=0) + blm.ARFIMA(d=0.7, sigma=0.3, stationary=False)
    data = pd.DataFrame({"y": y, "z": z})
    fit = blm.Model(terms + blm.Noise(0.5)).condition(data[:60])
    assert fit.loglik == pytest.approx(dense.loglik(y, cov, level), abs=1e-6)

    mean, spread = dense.conditional(y, cov, inner * z, inner, level, 0 * level)
    expected = np.column_stack([mean, np.sqrt(spread.diagonal())])[:60]
    np.testing.assert_allclose(fit.path("z").summary()[["mean", "sd"]], expected, atol=1e-6)
    white = (fit.path("z").draws[0, :, [10, 59]] - mean[[10, 59]]) / expected[[10, 59], 1]
    np.testing.assert_allclose(white.std("draw"), 1, atol=0.04)

    mean, spread = dense.conditional(y, cov, cov[60:], cov[60:, 60:], level, level[60:])
    expected = np.column_stack([mean, np.sqrt(spread.diagonal())])
    np.testing.assert_allclose(
        fit.forecast(10, data).summary()[["mean", "sd"]], expected, atol=1e-6
    )

    mean, variance = dense.left_out(y, cov, level)
    terms = -0.5 * (np.log(2 * np.pi * variance) + (y - mean) ** 2 / variance)
    np.testing.assert_allclose(fit.loo().pointwise, terms[~np.isnan(y)], atol=1e-6)


FREE = {
    "fractional": (blm.ARFIMA(d=Polynomial(2), sigma=Linear()), [-0.3, 1.2, -0.45, 1, 0.5]),
    "at zero": (blm.ARFIMA(d=Linear()), [0, 0, 1]),
    "geometric": (blm.ARFIMA(d=0, ar=Linear()), [1.2, -0.3, 0.8]),
    "level": (blm.ARFIMA(d=0, ar=Linear()), [1.2, 0.5, 0]),
    "moving average": (blm.ARFIMA(d=0, q=2, ma=Linear()), [1.2, 0.3, 0.2, 0, -0.3]),
    "scaled": (blm.ARFIMA(p=1, q=1, sigma=Steps(0.5)), [1, 2, 0.2, 0.5, 0.3]),
    "general": (blm.ARFIMA(d=Linear(), p=2, ma=Linear()), [0.1, 0.2, 1, 0.5, -0.2, 0.1, 0.3]),
    "autoregression": (blm.TimeVaryingAR(2, Linear(), sigma=Linear()), [1, 1, 0.5, 0.3, 0, -0.3]),
    "noise": (blm.Noise(Harmonic(1, sines=True)), [1, 0.3, 0.2]),
}


def check_gradient(terms, point, data):
    design = design_of(blm.Model(terms, y="y"), data)
    likelihood = exact_likelihood(design, design.parameters)

    def values(point):
        return split(point, design.free)

    gradient = likelihood.value_and_gradient(values(np.array(point, float)))[1]
    expected = dense.finite_differences(lambda point: likelihood.value(values(point)), point)
    found = np.concatenate([np.ravel(gradient[p.name]) for p in design.free])
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("kind", FREE)
def test_gradients(kind, rng):
    (process, point), z = FREE[kind], rng.normal(1, 1, 80)
    data = pd.DataFrame({"y": drawn(np.eye(80) + 1, gaps=0.2), "z": z})
    check_gradient(process, point, data)
    beside = blm.Varying("z", process) + blm.ARFIMA(p=1, stationary=False)
    check_gradient(beside, [0.2, *point, 0.6, 0.5, 0.3], data)


def test_two_coefficients_with_curves(rng):
    data = pd.DataFrame(rng.normal(1, 1, (60, 3)), columns=["y", "z", "w"])
    terms = blm.Varying("z", blm.ARFIMA(d=Linear()), mean=0) + blm.Noise(Linear())
    terms += blm.Varying("w", blm.ARFIMA(d=Steps(0.5)), mean=0)
    check_gradient(terms, [0.1, 0.3, 1, 1, 1, -0.2, 0.2, 2], data)
    values = {"z_d_coef": [0.1, 0.3], "z_sigma": 1, "w_d_coef": [-0.2, 0.2], "w_sigma": 2}
    cov = dense.local_fractional_cov(along(0.1, 0.4, 60), data["z"].to_numpy())
    cov += dense.local_fractional_cov(np.repeat([-0.2, 0.2], 30), 2 * data["w"].to_numpy())
    expected = dense.loglik(data["y"].to_numpy(), cov + np.diag(along(1, 2, 60) ** 2))
    assert blm.Model(terms).loglik(data, values | {"noise_sigma_coef": [1, 1]}) == pytest.approx(
        expected
    )


def test_the_gradient_across_checkpoints(rng):
    data = pd.DataFrame({"y": rng.normal(size=TAPE_FLOATS // 80)})
    check_gradient(blm.ARFIMA(d=Linear(), sigma=1), [0.1, 0.2], data)


def test_the_published_truncation_and_the_general_process():
    d, sigma = along(0.2, 0.45, 90), along(0.5, 1, 90)
    y = drawn(dense.local_fractional_cov(d, sigma), gaps=0.1)
    model = blm.Model(blm.ARFIMA(d=line(0.2, 0.45), sigma=line(0.5, 1)))
    expected = dense.loglik(y, dense.local_weights_cov(40, d, sigma))
    assert model.loglik(y, method="truncated-kalman", m=40) == pytest.approx(expected)
    with pytest.raises(blm.ModelError, match="is exact"):
        model.loglik(y, m=40)
    with pytest.raises(blm.ModelError, match="published for one model"):
        model.loglik(y, method="innovations")

    general = blm.Model(blm.ARFIMA(d=line(0.2, 0.45), ar=[0.5], sigma=line(0.5, 1)))
    expected = dense.loglik(y, dense.local_weights_cov(150, d, sigma, [0 * d + 0.5]))
    assert general.loglik(y, m=150) == pytest.approx(expected)
    with pytest.warns(Notice, match="no exact form.*truncated at lag m = 80"):
        general.loglik(y)
    lost = 1 - dense.local_weights_cov(150, [0.45], [1], [[0.5]]) / dense.arfima_acvf(
        1, 0.45, 1, [0.5]
    )
    assert (
        f"m = 150, with an error: the share of the variance lost is up to {lost.item():.2g}."
        in general.describe(y, m=150)
    )
    persistent = blm.Model(blm.ARFIMA(d=line(0.1, 0.1), ar=[0.99], sigma=1))
    lost = 1 - dense.local_weights_cov(80, [0.1], [1], [[0.99]]) / dense.arfima_acvf(
        1, 0.1, 1, [0.99]
    )
    assert f"loses up to {lost.item():.0%}" in persistent.condition(y).check()[0]


def test_an_autoregression_may_start_explosive():
    model = blm.Model(blm.TimeVaryingAR(2, [line(0.6, 0.2), 0.45], sigma=1))
    y = model.simulate(300, seed=1)
    assert abs(y[0]) < 100
    shocks = (y - along(0.6, 0.2, 300) * y.shift(1) - 0.45 * y.shift(2))[2:]
    np.testing.assert_allclose(model.condition(y).residuals()[2:], shocks, atol=1e-7)
    check_gradient(blm.TimeVaryingAR(2, Linear()), [1, 0.6, -0.4, 0.45, 0], y.to_frame())


def test_a_forecast_may_extend_the_curves_and_new_rows_do_not_move_them():
    d, sigma = along(0.1, 0.3, 50), along(2, 1, 50)
    y = drawn(dense.local_fractional_cov(d, sigma))
    fit = blm.Model(blm.ARFIMA(d=line(0.1, 0.3), sigma=line(2, 1))).condition(y)
    u = np.arange(1, 151) / 50
    cov = dense.local_fractional_cov(np.minimum(0.1 + 0.2 * u, 0.49), np.maximum(2 - u, 0.01))
    mean, spread = dense.conditional(np.append(y, [np.nan] * 100), cov, cov[50:], cov[50:, 50:])
    table = fit.forecast(100, curves="extend").summary()
    np.testing.assert_allclose(
        table[["mean", "sd"]].T, [mean, np.sqrt(spread.diagonal())], atol=1e-6
    )

    held = fit.extend([0.3, 0.1]).path("arfima_d").summary()["mean"]
    np.testing.assert_allclose(held, [*d, 0.3, 0.3])
    with pytest.raises(blm.ModelError, match="'hold' or 'extend'"):
        fit.forecast(3, curves="go on")


def test_simulation_has_the_covariance():
    model = blm.Model(blm.ARFIMA(d=line(-0.3, 0.45), sigma=line(1, 3)))
    (draws,) = model.condition(np.arange(12.0)).replicate().draws.to_numpy()
    cov = dense.local_fractional_cov(along(-0.3, 0.45, 12), along(1, 3, 12))
    white = np.linalg.solve(np.linalg.cholesky(cov), draws.T)
    np.testing.assert_allclose(np.cov(white), np.eye(12), atol=0.08)
    assert np.isfinite(model.simulate(1, seed=1)).all()
