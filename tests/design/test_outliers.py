"""One huge value decides neither a start nor a default prior."""

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm import families
from bayes_lm.data.outliers import robust_weights
from bayes_lm.errors import FitWarning
from tests import dense
from tests.internals import design_of

MODEL = blm.Model(blm.Intercept() + blm.Varying("x", blm.ARFIMA()) + blm.Noise(), y="y")
TRUTH = {"intercept": 1.0, "x_mean": 2.0, "x_d": 0.3, "x_sigma": 1.0, "noise_sigma": 0.5}


def with_predictor(huge, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=200)
    x[[100, 7, 150][: len(huge)]] = huge
    coefficient = 2 + dense.draw(dense.arfima_cov(200, 0.3), rng)
    return pd.DataFrame({"x": x, "y": 1 + coefficient * x + 0.5 * rng.normal(size=200)})


def prior_scales(model, data):
    priors = design_of(model, data, with_priors=True).priors_to_keep
    return np.hstack([prior.arguments.get("sigma", 1.0) for prior in priors.values()])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("huge", [[1e4], [-1e8], [1e3, 1e5, -1e4]], ids=str)
def test_a_huge_predictor_does_not_hide_the_maximum(huge, seed):
    data = with_predictor(huge, seed)
    fit = MODEL.fit_ml(data)
    assert 0 < fit.loglik - MODEL.loglik(data, TRUTH) < 10
    assert fit.params["x_sigma"] == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize("row", [0, 100])
@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        blm.Model(blm.Trend(2) + blm.Regression("x") + blm.Noise(), y="y"),
        blm.Model(blm.Varying("x", blm.Trend()), y="y", family=families.StudentT()),
        blm.Model(blm.Intercept() + blm.ARIMA(1), y="y", family=families.Volatility()),
        blm.Model(blm.TimeVaryingAR(2, blm.Trend()), y="y"),
        blm.VAR(["x", "y"], 1),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
def test_default_priors_hardly_notice_it(model, row, column):
    clean = with_predictor([])
    spoilt = clean.copy()
    spoilt.loc[row, column] = 1e6
    np.testing.assert_allclose(
        prior_scales(model, spoilt),
        prior_scales(model, clean),
        rtol=0.3 if model.family is None or model.family.has_units else 0.5,
    )


def test_ordinary_values_dummies_and_trends_have_no_outliers(rng):
    t = np.arange(500.0)
    for values in (rng.standard_t(5, 500), t == 3, t > 490, t**3, np.exp(t / 50), t[:2] * np.nan):
        assert (robust_weights(values.astype(float)) == 1).all()


def test_a_dummy_may_still_explain_it(rng):
    data = pd.DataFrame({"y": rng.normal(size=100), "dummy": np.eye(100)[40]})
    data.loc[40, "y"] += 1e6
    model = blm.Model(blm.Intercept() + blm.Regression("dummy") + blm.Noise(1), y="y")
    table = model.fit(data, seed=1, progressbar=False).summary()
    assert table.loc["dummy_coef", "mean"] == pytest.approx(data.loc[40, "y"], abs=0.5)


@pytest.mark.parametrize("huge", [1e3, 1e7, 1e15])
def test_an_unexplained_one_is_named_and_its_scale_is_found(rng, huge):
    y, model = rng.normal(size=100), blm.Model(blm.Intercept() + blm.Noise())
    y[40] = huge
    with pytest.warns(FitWarning, match="at 40, an outlier") as caught:
        fit = model.fit_ml(y)
    assert "zero" not in str(caught[0].message)
    assert fit.params["noise_sigma"] == pytest.approx(y.std(), rel=1e-5)
    y[40] = np.nan
    assert model.fit_ml(y).check() == []
