"""Each classical model has all that `Model` and `Fit` offer."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import pytest

import bayes_lm as blm
from bayes_lm import _compat
from bayes_lm.data.future import with_new_rows
from tests.cases import QUICK, seasonal_data
from tests.model.test_var import var_data

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")]


def common_factor(phi, loading, noise, mean):
    return {
        "design": pt.stack([1.0, loading]),
        "obs_intercept": mean,
        "obs_cov": pt.diag(noise**2),
        "transition": phi,
        "state_cov": 1.0,
    }


def factor_model():
    params = {
        "phi": blm.Prior("Uniform", lower=-1, upper=1),
        "loading": blm.Prior("Normal", mu=0, sigma=2),
        "noise": blm.Prior("Gamma", alpha=[3, 3], beta=4),
        "mean": [1.0, -2.0],
    }
    return blm.StateSpace(common_factor, params, y=["a", "b"], states=["factor"])


MODELS = {
    "structural": lambda: (
        blm.Model(
            blm.Trend(slope=True) + blm.Seasonal(12) + blm.TradingDay() + blm.Noise(),
            y="y",
            transform="log",
        ),
        seasonal_data(84),
    ),
    "arima": lambda: (
        blm.Model(blm.ARIMA(1, 1, 0, seasonal=(0, 0, 1, 4)) + blm.Varying("z", blm.Fourier(12))),
        seasonal_data(84, gaps=0.05),
    ),
    "tvar": lambda: (
        blm.Model(blm.Intercept() + blm.TimeVaryingAR(2, blm.Trend(), breaks="2000"), y="a"),
        var_data(84, 0.02),
    ),
    "var": lambda: (blm.VAR(["a", "c"], 2), var_data(84, 0.05)),
    "state space": lambda: (factor_model(), var_data(84, 0.05)),
}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    model, data = MODELS[request.param]()
    return model, data, model.fit(data[:80], **QUICK), model.fit_ml(data[:80])


def test_the_posterior_is_near_the_maximum(case):
    *_, posterior, maximum = case
    table, best = posterior.summary(), maximum.summary()["mean"]
    assert ((table["mean"] - best).abs() < 3 * table["sd"]).all()


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
def test_scores_add_up_and_compare(case):
    model, data, posterior, maximum = case
    known = model.condition(data[:80], maximum.params)
    assert known.loglik == pytest.approx(maximum.loglik)
    later = maximum.loglik - model.loglik(data[:60], maximum.params)
    assert known.lfo(start=60).elpd == pytest.approx(later, abs=1e-6)
    table = blm.compare({"posterior": posterior, "known": known})
    assert table.loc["posterior", "elpd"] == pytest.approx(posterior.waic().elpd, abs=2)
    assert abs(table["elpd_diff"]).max() < 2 * len(posterior.summary())
    assert blm.compare([maximum, known], "aic")["aic"].tolist() == pytest.approx([maximum.aic] * 2)
    assert posterior.lfo(start=78).elpd == pytest.approx(known.lfo(start=78).elpd, abs=3)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
def test_new_rows_forecasts_and_backtests_agree(case):
    model, data, posterior, maximum = case
    known = model.condition(data[:80], maximum.params)
    assert known.extend(data[80:]).loglik == pytest.approx(model.loglik(data, maximum.params))
    assert len(posterior.extend(data[80:81]).residuals()) == 81

    forecast = known.forecast(4, data).summary()
    tested = blm.backtest(model, data, 4, start=80, stride=4, params=maximum.params, seed=1)
    observed = np.isin(np.arange(len(forecast)), np.flatnonzero(~np.isnan(_future(known, data))))
    errors = (tested.forecasts["mean"].to_numpy() - forecast["mean"][observed]) / forecast["sd"][
        observed
    ]
    assert errors.abs().max() < 0.15
    wider = posterior.forecast(4, data).summary()
    assert ((wider["mean"] - forecast["mean"]).abs() < wider["sd"]).all()
    assert len(tested.plot().axes) == 3 * known.record.table.width


def _future(fit, data):
    return with_new_rows(fit.record.table, data, fit.model.y).y[80:].ravel()


def test_saving(case, tmp_path):
    model, data, *fits = case
    for fit in fits:
        fit.save(tmp_path / "fit.nc")
        own = isinstance(model, blm.StateSpace)
        if own:
            with pytest.raises(blm.ModelError, match="a function"):
                blm.load(tmp_path / "fit.nc")
        loaded = blm.load(tmp_path / "fit.nc", model if own else None)
        assert repr(loaded) == repr(fit)
        pd.testing.assert_frame_equal(*(f.forecast(2, data).summary() for f in (loaded, fit)))


def test_checks_and_plots(case):
    model, data, posterior, maximum = case
    assert np.nanstd(posterior.residuals()) == pytest.approx(1, abs=0.15)
    checks, replicates = posterior.diagnose(), posterior.replicate()
    assert "Ljung-Box" in repr(checks)
    assert np.nanmean(checks.loo_pit) == pytest.approx(0.5, abs=0.08)
    assert "Engine" in model.describe(data)
    for path, group in (
        (replicates, "posterior_predictive"),
        (posterior.forecast(3, data), "predictions"),
    ):
        (values,) = _compat.dataset(path.idata, group).values()
        np.testing.assert_array_equal(values, path.draws)
        path.plot()
    for draw in (
        checks.plot,
        maximum.plot,
        posterior.plot,
        posterior.plot_priors,
        posterior.plot_spectrum,
    ):
        for figure in np.ravel(draw()):
            figure.canvas.draw()
    plt.close("all")


def test_inside_pymc(case):
    model, data, _, maximum = case
    known = model.condition(data[:80], maximum.params)
    graph = model.to_pymc(data[:80])
    fixed = pm.do(graph, {name: np.asarray(value) for name, value in maximum.params.items()})
    point = pm.Point(fixed.initial_point(0), model=fixed)
    found = fixed.compile_logp(fixed.observed_RVs, mode="FAST_COMPILE")(point)
    assert found == pytest.approx(known.loglik)
