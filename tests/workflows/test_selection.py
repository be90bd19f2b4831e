from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from statsmodels.tsa.arima.model import ARIMA

import bayes_lm as blm
from bayes_lm.errors import Notice

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")


def test_each_arima_is_scored_on_the_values_after_the_first():
    y = blm.datasets.load("nile")["volume"].to_numpy()
    found = blm.select(y, "arima", p=1, q=1)
    assert len(found.table) == 8
    for label, row in found.table.iterrows():
        values, order = found.fits[label].params, tuple(row[["p", "d", "q"]].astype(int))
        names = [name for name in ("intercept", "arima_ar", "arima_ma") if name in values]
        point = np.hstack([*(values[name] for name in names), values["arima_sigma"] ** 2])
        peer = ARIMA(np.diff(y, order[1]), order=(order[0], 0, order[2]), trend="cn"[order[1]])
        loglik = peer.loglikeobs(point)[-(y.size - 1) :].sum()
        assert row["aic"] == pytest.approx(2 * point.size - 2 * loglik, abs=1e-5)
    scaled = blm.select(1e6 * y, "arima", p=1, q=1).table
    pd.testing.assert_series_equal(scaled["aic_diff"], found.table["aic_diff"], atol=1e-3)


def test_the_order_of_an_arfima_is_found_beside_a_regressor(rng):
    data = pd.DataFrame({"x": rng.normal(size=800)})
    truth = blm.Regression("x", coef=2) + blm.ARFIMA(d=0.3, ar=[-0.6], sigma=1)
    data["y"] = blm.Model(truth).simulate(data, seed=1).mask(data.index % 50 == 7)
    found = blm.select(data, "both", p=1, q=[0, 1], d=0, by="bic", terms=blm.Regression("x"))
    table, model = found
    assert repr(model) == "Model(Intercept() + Regression('x') + ARFIMA(p=1))"
    assert table.iloc[0]["bic"] == pytest.approx(model.fit_ml(data).bic)
    assert table.iloc[0]["d"] == found.fit.params["arfima_d"] == pytest.approx(0.3, abs=0.08)
    assert repr(model) in repr(found)
    assert len(found.plot().get_yticks()) == 8
    plt.close("all")


def test_no_model_ends_below_one_that_it_extends():
    y = np.log1p(blm.datasets.load("sunspots")["sunspots"][:120])
    fits = blm.select(y, "arima", p=[2, 3], q=[2, 3], d=0).fits
    loglik = np.reshape(
        [fits[f"ARIMA{p, 0, q}"].loglik for p, q in product((2, 3), repeat=2)], (2, 2)
    )
    assert min(np.diff(loglik, axis=axis).min() for axis in (0, 1)) > -1e-6


def test_an_intercept_among_the_terms_gives_way_to_a_free_level(rng):
    data = pd.DataFrame({"x": rng.normal(size=100), "y": rng.normal(size=100).cumsum()})
    given, implied = (
        blm.select(data, "arima", p=iter([0, 1]), q=0, terms=terms).table
        for terms in (blm.Intercept() + blm.Regression("x"), blm.Regression("x"))
    )
    assert len(given) == 4
    pd.testing.assert_frame_equal(given, implied)


def test_a_candidate_that_clashes_with_the_terms_does_not_cost_the_others():
    y = blm.datasets.load("nile")["volume"]
    with pytest.warns(Notice, match=r"ARIMA\(0, 1, 0\) is left out.*free level"):
        found = blm.select(y, "arima", p=0, q=0, d=[0, 1], terms=blm.Trend())
    assert found.fit.loglik == pytest.approx(blm.Model(blm.Trend() + blm.Noise()).fit_ml(y).loglik)
    with pytest.raises(blm.ModelError, match="free level"):
        blm.select(y, "arima", p=0, q=0, d=[1], terms=blm.Trend())


def test_d_is_the_candidates_own():
    y = blm.datasets.load("nile")["volume"]
    assert blm.select(y, "arima", p=0, q=0, d=0, terms=blm.ARFIMA()).table["d"].item() == 0


def test_refusals():
    y = [1.0, 3, 2, 5, 4]
    with pytest.warns(Notice, match=r"ARFIMA\(2, d, 0\) is left out.*5 observed"):
        assert len(blm.select(y, q=0).table) == 2
    for options, message in (
        ({"kind": "arfma"}, "Did you mean 'arfima'"),
        ({"by": "loo"}, "no criterion 'loo'"),
        ({"d": 1}, "are for ARIMA"),
        ({"p": 50, "q": 50}, "2,601 candidates"),
        ({"p": -1}, "whole number"),
    ):
        with pytest.raises(blm.ModelError, match=message):
            blm.select(y, **options)
