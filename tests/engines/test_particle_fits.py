"""A particle fit is the same `Fit`; and what the families refuse."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import bayes_lm as blm
from bayes_lm import families, noises
from bayes_lm.data.future import with_new_rows
from bayes_lm.engines import OTHERS, PAST
from bayes_lm.errors import FitWarning, Notice
from tests.cases import QUICK
from tests.engines.test_nonlinear import TUPLES

pytestmark = pytest.mark.slow

COUNTS = blm.Model(
    blm.Trend() + blm.Seasonal(4, sigma=0) + blm.Regression("x"),
    y="y",
    family=families.Poisson("size"),
)
VALUES = {"trend_sigma": 0.1, "x_coef": 0.3}


def counts(n=64):
    rng, t = np.random.default_rng(1), np.arange(n)
    data = pd.DataFrame({"x": rng.normal(size=n), "size": rng.integers(1, 5, n)})
    signal = 2 + rng.normal(0, 0.1, n).cumsum() + 0.5 * np.sin(t * np.pi / 2) + 0.3 * data["x"]
    data["y"] = rng.poisson(data["size"] * np.exp(signal))
    return data.assign(y=data["y"].mask(t == 9)).set_axis(
        pd.period_range("2001", periods=n, freq="Q")
    )


MODELS = {
    "counts": lambda: (COUNTS, counts()),
    "jumps": lambda: (
        blm.Model(blm.Trend(noise=noises.Laplace()) + blm.Noise(), y="y", transform="log"),
        counts(),
    ),
    "nonlinear": lambda: (TUPLES, np.log(counts()["y"])),
}


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.parametrize("name", MODELS)
def test_all_that_a_fit_offers(name, tmp_path):
    model, data = MODELS[name]()
    fit = model.fit(data[:60], particles=64, **QUICK)
    assert "article" in model.describe(data)
    assert fit.residuals().std() == pytest.approx(1, abs=0.3)
    assert fit.loo().elpd == pytest.approx(fit.waic().elpd, abs=2)
    assert fit.loo().given == (OTHERS if name == "counts" else PAST)
    assert "log_likelihood" in fit.idata
    forecast, y = (
        fit.forecast(4, data).summary(0.99),
        with_new_rows(fit.record.table, data, fit.model.y).y,
    )
    assert (abs(y[60:] - forecast["mean"]) < 4 * forecast["sd"]).all()
    assert fit.lfo(start=58).elpd == pytest.approx(
        model.fit_ml(data[:60]).lfo(start=58).elpd, abs=2
    )
    with pytest.warns(Notice, match="fitted again"):
        assert len(fit.extend(data).residuals()) == 64

    fit.save(tmp_path / "fit.nc")
    loaded = blm.load(tmp_path / "fit.nc", model if name == "nonlinear" else None)
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(loaded.forecast(4, data).summary(0.99), forecast)
    for figure in (
        fit.plot(),
        fit.plot_priors(),
        fit.diagnose().plot(),
        fit.replicate().plot().figure,
    ):
        figure.canvas.draw()
    plt.close("all")


def test_the_paths_of_one_fit_belong_together_and_scenarios_share_their_past():
    data = counts()
    fit = COUNTS.condition(data[:60], VALUES)
    signal, *parts = (
        fit.path(n).draws[0, :20] for n in ("signal", "trend", "seasonal", "regression")
    )
    np.testing.assert_allclose(sum(parts), signal, atol=1e-3)
    low, high = (
        fit.forecast(2, {"x": 0, "size": size}).summary()["mean"] for size in (1_000, 3_000)
    )
    np.testing.assert_allclose(high / low, 3, rtol=1e-3)
    assert "wide, from the data" in COUNTS.describe(data)


@pytest.mark.parametrize(
    "family", [families.Poisson(), families.Binomial(2), families.Volatility()], ids=str
)
def test_residuals_are_standard_normal_under_the_model(family):
    model = blm.Model(blm.ARFIMA(d=0.3, sigma=0.7), family=family)
    fit = model.condition(model.simulate(600, seed=1), particles=500)
    assert stats.kstest(fit.residuals(), "norm").pvalue > 0.01
    assert fit.diagnose().autocorrelation["p_value"].iloc[-1] > 0.01


def test_compare_refuses_to_mix_kinds_of_score():
    y, trend = np.log(counts()["y"]), blm.Trend(sigma=0.1, start=(3, 1))
    exact = blm.Model(trend + blm.Noise(0.6)).condition(y)
    nearly = blm.Model(trend, family=families.StudentT(1e4, 0.6)).condition(y)
    assert abs(blm.compare([exact, nearly])["elpd_diff"]).max() < 0.01
    by_particles = blm.Model(trend + blm.Noise(0.6)).condition(y, method="particle")
    with pytest.raises(blm.ModelError, match="not alike"):
        blm.compare([exact, by_particles])
    assert abs(blm.compare([exact, by_particles], "lfo")["elpd_diff"]).max() < 0.3


def test_many_zero_returns_are_reported():
    with pytest.warns(FitWarning, match="25% of 'y' is exactly zero"):
        blm.Model(blm.Noise(0.5), family=families.Volatility()).condition([0, 1, -2, 1] * 5)


def test_a_coarse_grid_says_so():
    model = blm.Model(blm.Trend(sigma=0.01) + blm.Noise(1))
    with pytest.warns(FitWarning, match=r"Use m=\d+"):
        model.loglik(np.log(counts()["y"]), method="grid", m=50)


def observed():
    with pm.Model():
        COUNTS.observe("y", counts())


def poisson(y, **options):
    return blm.Model(blm.Trend(sigma=0.1), family=families.Poisson()).loglik(y, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: COUNTS.to_pymc(counts()), "pm.Metropolis"),
        (observed, "Use model.fit"),
        (lambda: poisson([1, 2.5, 3]), "whole number.* At 1 the count is 2.5"),
        (lambda: poisson([1, -2, 3]), "at least 0"),
        (lambda: poisson([1, 2, 3], method="kalman"), "not Gaussian"),
        (lambda: poisson([1, 2, 3], particles=0), "`particles` must be"),
        (lambda: poisson([1, 2, 3], m=100), "cells"),
        (lambda: COUNTS.loglik(counts(), VALUES, method="grid"), "takes one state"),
        (lambda: COUNTS.loglik(counts().assign(size=0), VALUES), "exposure above zero"),
        (lambda: COUNTS.filter(counts()), "Only a Nonlinear"),
        (lambda: COUNTS.filter(counts(), VALUES, resampling="stratifed"), "Did you mean"),
        (lambda: COUNTS.condition(counts(), VALUES).forecast(2, {"x": 1}), "'size'"),
        (lambda: blm.Model(blm.Noise(1), family=families.Binomial(2)).loglik([1, 3]), "its trials"),
        (lambda: blm.Model(blm.Noise(1)).loglik([1, 3], particles=10), "needs no particles"),
        (lambda: blm.Model(blm.Trend(sigma=1, noise=noises.Laplace())).loglik([1, 3]), "Add Noise"),
        (lambda: blm.Model(blm.Trend() + families.Poisson()), "no term"),
        (lambda: blm.Model(blm.Trend(), family="poisson"), r"families.Poisson\(\)"),
        (
            lambda: blm.Model(blm.Trend(), family=families.Poisson(), transform="log"),
            "Drop `transform`",
        ),
        (lambda: blm.VAR([0, 1]).fit(np.eye(20)[:, :2], method="particle"), "not for VAR"),
        (lambda: families.Binomial([1, 2]), "name of a column"),
        (lambda: noises.Pearson(0.5), "above 0.5"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        call()


def test_a_column_called_signal_does_not_hide_the_signal():
    model, y = blm.Model(blm.Trend(sigma=0.2), family=families.Poisson()), counts(12)["y"]
    named, plain = (model.condition(s).path("signal").summary() for s in (y.rename("signal"), y))
    pd.testing.assert_frame_equal(named, plain)
