"""The four published likelihoods, each against its definition written densely."""

import numpy as np
import pytest
from scipy import linalg

import bayes_lm as blm
from tests import dense
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model
from tests.gaussian.test_likelihood import assert_gradient_is_right

METHODS = ["kalman", "innovations", "truncated-kalman", "truncated-innovations"]
PUBLISHED = blm.Model(
    blm.Intercept() + blm.Varying("z", blm.ARFIMA(), mean=0.5) + blm.Noise(), y="y"
)


def lags_for(method, m):
    return m if method.startswith("truncated") else None


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize("d", [-0.95, 0.0, 0.3, 0.499])
def test_exact_methods_agree_with_the_filter(method, d):
    data, values = main_data(300, gaps=0.1), TRUTH | {"z_d": d}
    data.loc[::9, "z"] = 0.0
    found = main_model().loglik(data, values, method=method)
    assert found == pytest.approx(main_model().loglik(data, values), abs=1e-5)
    expected = dense.loglik(
        data["y"].to_numpy() - main_mean(data["z"]), main_cov(data["z"], values)
    )
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", METHODS[:2])
def test_exact_methods_take_a_plain_series_without_noise(method):
    model, y = blm.Model(blm.Intercept(10) + blm.ARFIMA(d=0.2, sigma=2)), main_data(80)["y"]
    assert model.loglik(y, method=method) == pytest.approx(model.loglik(y), abs=1e-6)


@pytest.mark.parametrize("m", [1, 5, 80])
def test_truncated_kalman(m):
    """β is its start plus MA(m) changes, all written in the shocks from time 1 − m on."""
    n, data = 60, main_data(60, gaps=0.1)
    psi = np.cumprod(np.append(1, (np.arange(m) + 0.3) / np.arange(1, m + 1)))
    change = np.diff(psi, prepend=0)
    rows = np.zeros((n, n + m))
    rows[0, : m + 1] = psi[::-1]
    for t in range(1, n):
        rows[t] = rows[t - 1]
        rows[t, t : t + m + 1] += change[::-1]
    older = dense.fractional_acvf(0.3, 1)[0] - psi @ psi
    cov = (rows @ rows.T + older) * np.outer(data["z"], data["z"]) + 1.5**2 * np.eye(n)
    expected = dense.loglik(data["y"].to_numpy() - main_mean(data["z"]), cov)
    found = main_model().loglik(data, TRUTH, method="truncated-kalman", m=m)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("m", [3, 20, 200])
def test_truncated_innovations(m):
    n, data = 120, main_data(120)
    z = data["z"].to_numpy()
    difference = np.eye(n)[1:] - (z[1:] / z[:-1])[:, None] * np.eye(n)[:-1]
    cov = difference @ main_cov(z) @ difference.T * (linalg.toeplitz(np.arange(n - 1)) <= m)
    expected = dense.loglik(difference @ (data["y"].to_numpy() - main_mean(z)), cov)
    found = main_model().loglik(data, TRUTH, method="truncated-innovations", m=m)
    assert found == pytest.approx(expected, abs=1e-6)


def test_m_is_80_unless_given():
    data, arguments = main_data(200), {"params": TRUTH, "method": "truncated-kalman"}
    model = main_model()
    assert model.loglik(data, **arguments) == model.loglik(data, **arguments, m=80)
    assert model.loglik(data, **arguments) != model.loglik(data, **arguments, m=79)


def test_a_band_that_is_not_positive_gives_minus_infinity():
    values = TRUTH | {"z_d": -0.4, "noise_sigma": 0.01}
    assert (
        main_model().loglik(main_data(500), values, method="truncated-innovations", m=1) == -np.inf
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("d", [0.0, 0.35])
def test_gradient(method, d):
    data = main_data(70, gaps=0.0 if method == "truncated-innovations" else 0.1)
    values, priors = (
        {"z_d": d, "z_sigma": 0.8, "noise_sigma": 1.2},
        {"intercept": blm.Prior("Normal", mu=9, sigma=2)},
    )
    assert_gradient_is_right(PUBLISHED, data, values, method, lags_for(method, 30), priors)


@pytest.mark.parametrize("method", METHODS)
def test_fit_ml_finds_that_methods_maximum(method):
    data, options = main_data(120, seed=2), {"method": method, "m": lags_for(method, 30)}
    fit = PUBLISHED.fit_ml(data, **options)

    def loglik(point):
        return PUBLISHED.loglik(data, dict(zip(fit.params, point, strict=True)), **options)

    best = list(fit.params.values())
    assert fit.loglik == pytest.approx(loglik(best), abs=1e-9)
    np.testing.assert_allclose(dense.finite_differences(loglik, best), 0, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.slow
def test_fit_samples_that_methods_posterior(method):
    data, options = main_data(50, seed=2), {"method": method, "m": lags_for(method, 4)}
    memory = blm.ARFIMA(d=blm.Prior("Uniform", lower=0, upper=0.5), sigma=1)
    level = blm.Intercept(blm.Prior("Uniform", lower=7, upper=13))
    model = blm.Model(level + blm.Varying("z", memory, mean=0.5) + blm.Noise(1.5))
    grid = np.meshgrid(np.arange(7.1, 13, 0.2), np.arange(0.02, 0.5, 0.04))
    logliks = np.vectorize(lambda a, d: model.loglik(data, {"intercept": a, "z_d": d}, **options))(
        *grid
    )
    weights = np.exp(logliks - logliks.max())
    table = model.fit(
        data, draws=500, tune=300, chains=2, seed=1, progressbar=False, **options
    ).summary()
    for (_, row), values in zip(table.iterrows(), grid, strict=True):
        assert abs(row["mean"] - np.average(values, weights=weights)) < 4 * row["sd"] / np.sqrt(
            row["ess"]
        )


def test_truncated_innovations_has_its_own_default_range():
    text = PUBLISHED.describe(main_data(50), method="truncated-innovations")
    assert "Uniform(lower=0, upper=0.5)" in text
    assert "cuts the memory at lag 80" in text


def test_refusals():
    data, model = main_data(50), main_model()
    with pytest.raises(blm.ModelError, match="Did you mean 'kalman'"):
        model.loglik(data, TRUTH, method="kalmann")
    with pytest.raises(blm.ModelError, match="m= is the lag"):
        model.loglik(data, TRUTH, m=20)
    with pytest.raises(blm.ModelError, match="published for one model"):
        main_model(p=1).fit_ml(data, method="kalman")
    with pytest.raises(blm.ModelError, match="published for one model"):
        main_model(stationary=False).fit(data, method="innovations")
    with pytest.raises(blm.ModelError, match="cancels z_mean"):
        model.fit_ml(data, method="truncated-innovations")
    with pytest.raises(blm.DataError, match="is missing at 7"):
        model.loglik(
            data.assign(y=data["y"].mask(data.index == 7)), TRUTH, method="truncated-innovations"
        )
    with pytest.raises(blm.DataError, match="predictor of zero at 9"):
        model.loglik(
            data.assign(z=data["z"].mask(data.index == 9, 0)), TRUTH, method="truncated-innovations"
        )
    with pytest.raises(blm.DataError, match="at most 2,000 rows"):
        blm.Model(blm.ARFIMA(d=0.1, sigma=1)).loglik(np.arange(2_001.0), method="kalman")
