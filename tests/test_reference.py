"""The ARFIMA cases of the reference file: R packages, 40-digit arithmetic and dense algebra."""

import arviz as az
import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.curves import Linear
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.builder import evaluate
from bayes_lm.kernels.processes.arfima import arfima
from tests import reference

NAMES = {
    "d": "arfima_d",
    "mu": "intercept",
    "sigma": "arfima_sigma",
    "phi": "arfima_ar",
    "theta": "arfima_ma",
}


def fixed_model(inputs):
    process = blm.ARFIMA(
        d=inputs["d"], sigma=inputs["sigma"], ar=inputs.get("phi"), ma=inputs.get("theta")
    )
    return blm.Model(blm.Intercept(inputs["mu"]) + process)


@reference.cases("arfima_ml")
@pytest.mark.filterwarnings("ignore:.*(second mode|within one standard error)")
def test_maximum_likelihood(case):
    expected, tolerance, y = case["expected"], case["tolerance"], reference.series(case)
    model = blm.Model(blm.Intercept() + blm.ARFIMA(**case["inputs"]))
    printed = {NAMES[key]: value for key, value in expected["estimate"].items()}
    assert model.loglik(y, printed) == pytest.approx(expected["loglik"], abs=1e-5)
    fit = model.fit_ml(y)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=tolerance["loglik_abs"])
    for key, value in expected["estimate"].items():
        se = np.array(expected["se"][key])
        assert np.all(
            np.abs(fit.params[NAMES[key]] - np.array(value)) < tolerance["estimate_in_se"] * se
        )
        np.testing.assert_allclose(fit.se[NAMES[key]], se, rtol=tolerance["se_rel"])


@reference.cases("arfima_missing")
def test_gaps(case):
    inputs, expected, y = case["inputs"], case["expected"], reference.series(case)
    for first, last in inputs["missing_ranges"]:
        y[first - 1 : last] = np.nan
    fit = fixed_model(inputs).condition(y)
    assert fit.loglik == pytest.approx(expected["loglik"], abs=case["tolerance"]["loglik_abs"])
    filled = fit.path("y").summary().iloc[np.array(inputs["positions"]) - 1]
    np.testing.assert_allclose(filled["mean"], expected["mean"], rtol=case["tolerance"]["rel"])
    np.testing.assert_allclose(filled["sd"], expected["sd"], rtol=case["tolerance"]["rel"])


@reference.cases("arfima_forecast")
def test_forecasts(case):
    y, horizons = reference.series(case), np.array(case["inputs"]["horizons"])
    forecast = fixed_model(case["inputs"]).condition(y).forecast(int(horizons.max()))
    ahead = forecast.summary().loc[y.size - 1 + horizons]
    np.testing.assert_allclose(
        ahead["mean"], case["expected"]["mean"], rtol=case["tolerance"]["rel"]
    )
    np.testing.assert_allclose(ahead["sd"], case["expected"]["se"], rtol=case["tolerance"]["rel"])


@reference.cases("arfima_acvf")
def test_autocovariance_of_the_block(case):
    inputs = case["inputs"]
    ar, ma, lags = inputs.get("phi", []), inputs.get("theta", []), inputs["lags"]
    parameters = np.array([inputs["d"], inputs["sigma"], *ar, *ma], float)
    packed = evaluate(arfima, parameters, np.array([2 * max(lags), len(ar), len(ma), 1, 0]))
    block = read_block(packed)
    powers = [np.linalg.matrix_power(block.transition[0], lag) for lag in lags]
    found = [
        block.loading[0, 0] @ power @ block.start_cov @ block.loading[0, 0] for power in powers
    ]
    # The bank's error is relative to the spectrum, and so to γ(0) rather than to each small γ(h).
    expected = np.array(case["expected"]["acvf"])
    np.testing.assert_allclose(
        found, expected, rtol=case["tolerance"]["rel"], atol=1e-10 * expected[0]
    )


@reference.cases("arfima_posterior")
@pytest.mark.parametrize("sampler", [pytest.param("nuts", marks=pytest.mark.slow), "imh"])
def test_exact_posterior(case, sampler):
    # Over the posterior's few per cent, this log-normal is the reference's 1/σ.
    process = blm.ARFIMA(
        d=blm.Prior("Uniform", lower=-0.5, upper=0.5), sigma=blm.Prior("LogNormal", mu=0, sigma=100)
    )
    model = blm.Model(blm.Intercept(blm.Prior("Flat")) + process)
    fit = model.fit(reference.series(case), sampler=sampler, seed=3, progressbar=False)
    posterior = fit.idata["posterior"]
    for key, statistics in case["expected"].items():
        draws = posterior[NAMES[key]].to_numpy()
        for statistic, expected in statistics.items():
            if statistic in ("mean", "sd"):
                found = draws.mean() if statistic == "mean" else draws.std()
                terms = draws if statistic == "mean" else (draws - draws.mean()) ** 2 / (2 * found)
                error = az.mcse(terms, method="mean")
            else:
                prob = float(f"0.{statistic[1:]}")
                found, error = (
                    np.quantile(draws, prob),
                    az.mcse(draws, method="quantile", prob=prob),
                )
            assert abs(found - expected) < case["tolerance"]["monte_carlo_se"] * error, (
                key,
                statistic,
            )


@reference.cases("lsfn")
def test_locally_stationary_fractional_noise(case):
    inputs, expected, tolerance = case["inputs"], case["expected"], case["tolerance"]
    y, model = reference.series(case), blm.Model(blm.ARFIMA(d=Linear(), sigma=Linear()))
    y -= y.mean()
    cut = {"method": "truncated-kalman", "m": inputs["m"]} if inputs["m"] else {}
    if "estimate" in expected:
        fit = model.fit_ml(y, **cut)
        assert fit.loglik == pytest.approx(expected["loglik"], abs=tolerance["loglik_abs"])
        for key, value in expected["estimate"].items():
            name, se = f"arfima_{key}_coef", np.array(expected["se"][key])
            assert np.all(np.abs(fit.params[name] - value) < tolerance["estimate_in_se"] * se)
            np.testing.assert_allclose(fit.se[name], se, rtol=tolerance["se_rel"])
        return
    gapped, values = y.copy(), {f"arfima_{key}_coef": inputs[key] for key in ("d", "sigma")}
    for first, last in inputs.get("missing_ranges", []):
        gapped[first - 1 : last] = np.nan
    for key, loglik in expected.items():
        found = model.loglik(
            gapped if "missing" in key else y, values, **(cut if "truncated" in key else {})
        )
        assert found == pytest.approx(loglik, abs=tolerance["abs"]), key
