import numpy as np
import pytest
from scipy import special, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import bayes_lm as blm
from tests import dense, small
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model


def test_residuals_are_the_whitened_data():
    data = main_data(60, gaps=0.2)
    seen, errors = data["y"].notna(), data["y"] - main_mean(data["z"])
    residuals = main_model().condition(data, TRUTH).residuals()
    expected, _ = dense.one_step(errors[seen], main_cov(data["z"])[np.ix_(seen, seen)])
    np.testing.assert_allclose(residuals[seen], expected, atol=1e-7)
    assert residuals[~seen].isna().all()


@pytest.mark.parametrize("start", [None, (3.0, 2.0)])
def test_residuals_with_a_free_level(start, rng):
    y = rng.normal(size=20).cumsum()
    walk = blm.ARFIMA(d=1, sigma=2, stationary=False, start=start)
    first = np.nan if start is None else (y[0] - 3) / np.sqrt(8)
    np.testing.assert_allclose(blm.Model(walk).condition(y).residuals(), [first, *np.diff(y) / 2])


def test_ljung_box_matches_statsmodels():
    fit = blm.Model(blm.Intercept() + blm.ARFIMA(q=1)).fit_ml(small.series(300))
    table, expected = (
        fit.diagnose(12).autocorrelation,
        acorr_ljungbox(fit.residuals(), 12, model_df=2),
    )
    np.testing.assert_allclose(table[["ljung_box", "p_value"]], expected)


def test_ljung_box_keeps_its_level_with_gaps(rng):
    model, series = blm.Model(blm.Noise(1)), rng.normal(size=(300, 200))
    series[rng.random(series.shape) < 0.4] = np.nan
    found = [model.condition(y).diagnose(10).autocorrelation["p_value"].iloc[-1] for y in series]
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_the_text_tells_a_right_model_from_a_wrong_one():
    y = small.series(400, d=0.35)
    assert "do not" not in repr(blm.Model(blm.Intercept(1) + blm.ARFIMA()).fit_ml(y).diagnose())
    wrong = blm.Model(blm.Intercept() + blm.Noise()).fit_ml(y).diagnose()
    assert "do not pass for uncorrelated" in repr(wrong)
    with pytest.raises(blm.DataError, match="too few to check 400"):
        blm.Model(blm.Noise(1)).condition(y).diagnose(400)


def test_loo_pit_matches_quadrature():
    y, found = small.series(30), small.fit(30).diagnose().loo_pit
    for t in (0, 11, 29):
        others = np.where(np.arange(30) == t, np.nan, y)
        laws = [dense.conditional(others, cov, cov[[t]], cov[t, t]) for cov in small.covs(30)]
        levels = [stats.norm.cdf(y[t], mean.item(), np.sqrt(var.item())) for mean, var in laws]
        assert found[t] == pytest.approx(
            special.softmax(small.log_joint(others)) @ levels, abs=0.01
        )


def test_the_fitted_spectrum_is_that_of_the_process():
    model = blm.Model(blm.Intercept(5) + blm.ARFIMA(d=0.3, ar=[0.5], sigma=2))
    y = model.simulate(512, seed=1)
    table = model.condition(y).diagnose().spectrum.iloc[5:-1]
    wave = np.exp(-2j * np.pi * table.index.to_numpy())
    ratios = table["mean"] * np.abs(1 - wave) ** 0.6 * np.abs(1 - 0.5 * wave) ** 2 / 4
    assert ratios.mean() == pytest.approx(1, abs=0.02)
    assert np.abs(ratios - 1).max() < 0.15
    np.testing.assert_allclose(table["periodogram"], np.abs(np.fft.rfft(y)[6:-1]) ** 2 / 512)
    assert 0.85 < table["periodogram"].between(table["lower"], table["upper"]).mean() < 0.95


def test_replicates_follow_the_model_at_each_draw():
    fit = small.fit(30)
    replicates, posterior = fit.replicate(), fit.idata["posterior"]
    d, level = (posterior[name].to_numpy()[0] for name in ("arfima_d", "intercept"))
    errors = replicates.draws.to_numpy()[0] - level[:, None]
    white = [dense.one_step(e, dense.arfima_cov(30, d))[0] for e, d in zip(errors, d, strict=True)]
    assert np.abs(np.cov(np.transpose(white)) - np.eye(30)).max() < 0.15
    np.testing.assert_array_equal(replicates.idata["posterior_predictive"]["y"], replicates.draws)
    np.testing.assert_array_equal(fit.replicate().draws, replicates.draws)
