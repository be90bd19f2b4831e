import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests import small
from tests.calendars import CALENDARS
from tests.cases import TRUTH, main_data, main_model


def normal_crps(y, mean, sd):
    law = stats.norm(mean, sd)
    below = integrate.quad(lambda x: law.cdf(x) ** 2, -np.inf, y)[0]
    return below + integrate.quad(lambda x: law.sf(x) ** 2, y, np.inf)[0]


def test_each_row_is_the_forecast_from_its_origin():
    index = CALENDARS["month ends"]
    data = main_data(30, gaps=0.15).set_index(index)
    result = blm.backtest(main_model(), data, 3, start=22, stride=3, prob=0.8, params=TRUTH)
    assert list(result.forecasts.index.unique("origin")) == list(index[[21, 24, 27]])
    for (origin, horizon), row in result.forecasts.iterrows():
        fit = main_model().condition(data[:origin], TRUTH)
        law, y = fit.forecast(horizon, data).summary(0.8).iloc[-1], data["y"][row["time"]]
        assert (row["time"], row["observed"]) == (law.name, y)
        ends = ["mean", "lower", "upper"]
        np.testing.assert_allclose(row[ends].astype(float), law[ends], atol=1e-3)
        assert row["log_score"] == pytest.approx(stats.norm.logpdf(y, law["mean"], law["sd"]))
        assert row["crps"] == pytest.approx(normal_crps(y, law["mean"], law["sd"]), abs=1e-3)
        assert row["coverage"] == (law["lower"] <= y <= law["upper"])
    assert result.summary()["count"].sum() == data["y"][22:].count()


def test_the_naive_forecast_is_the_last_value():
    y = small.series(40)
    row = blm.backtest(blm.Model(blm.Noise(1)), y, 2, start=30).forecasts.loc[(29, 2)]
    sd = np.sqrt(np.mean((y[2:30] - y[:28]) ** 2))
    assert row["naive_log_score"] == pytest.approx(stats.norm.logpdf(y[31], y[29], sd))
    assert row["naive_crps"] == pytest.approx(normal_crps(y[31], y[29], sd))


def test_a_posterior_is_scored_as_by_quadrature():
    y = small.series(30)
    result = blm.backtest(small.model(), y, start=20, seed=1, draws=1_000, progressbar=False)
    evidence = [small.log_evidence(y[:n]) for n in range(20, 31)]
    np.testing.assert_allclose(result.forecasts["log_score"], np.diff(evidence), atol=0.03)
    assert result.refits == [19]


@pytest.mark.parametrize("options", [{"ml": True}, {"progressbar": False}])
def test_no_forecast_sees_the_future(options):
    model, y = blm.Model(blm.Intercept() + blm.ARFIMA(d=0.3, sigma=1)), small.series(40)
    first, second = (
        blm.backtest(model, data, 2, start=30, seed=1, **options).forecasts.loc[
            :33, ["mean", "upper"]
        ]
        for data in (y, np.append(y[:34], 100 * y[34:]))
    )
    pd.testing.assert_frame_equal(first, second)


def test_the_true_model_is_calibrated_and_beats_the_naive_forecast():
    model = blm.Model(blm.Intercept(3) + blm.ARFIMA(d=0.2, sigma=0.3), transform="log")
    result = blm.backtest(model, model.simulate(900, seed=1), 4, start=100, stride=2, seed=1)
    table = result.summary()
    assert table["coverage"].between(0.86, 0.94).all()
    assert (table["crps"] < table["naive_crps"]).all()
    assert (table["log_score"] > table["naive_log_score"]).all()
    assert "400 origins" in repr(result)


def test_an_infinite_score_is_not_averaged_away():
    model = blm.Model(blm.Intercept(0) + blm.Noise(0.5), transform=-1)
    with pytest.warns(Notice, match="CRPS are infinite"):
        result = blm.backtest(model, np.exp(0.2 * small.series(20)), seed=1)
    assert result.summary().loc[1, "crps"] == np.inf


def test_refusals():
    model, data = main_model(), main_data(30)
    for options, message in [
        ({"strat": 3}, "Did you mean 'start'"),
        ({"ml": True, "draws": 10}, "no argument 'draws'"),
        ({"params": TRUTH, "draws": 10}, "no argument 'draws'"),
        ({"ml": True, "params": TRUTH}, "not both"),
        ({"start": 30}, "too little is left"),
        ({"start": 3}, "In the first 3 rows: .* Or raise `start`"),
        ({"stride": 0}, "`stride` must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            blm.backtest(model, data, **options)
