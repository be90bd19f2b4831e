"""Future regressors and new rows, through `forecast` and `extend`."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests.calendars import CALENDARS
from tests.cases import main_data

TERMS = blm.Regression("z", "w", coef=[1, 100]) + blm.ARFIMA(d=0.3, sigma=1)
MODEL = blm.Model(TERMS, y="y")
MONTHS = CALENDARS["month starts"]


def frame(index=MONTHS):
    return main_data(30).assign(w=np.arange(30) / 7).set_index(index)


def means(fit, data, steps=6):
    return fit.forecast(steps, data).summary()["mean"]


def assert_same_times(found, expected):
    pd.testing.assert_series_equal(pd.Series(found), pd.Series(expected), rtol=1e-14)


@pytest.mark.parametrize("index", CALENDARS.values(), ids=CALENDARS)
def test_the_calendar_is_continued(index):
    data = frame(index)
    fit = MODEL.condition(data.iloc[:24])
    expected = means(MODEL.condition(frame(CALENDARS["rows"])[:24]), frame(CALENDARS["rows"]))
    for future in (data, data.iloc[24:], data.iloc[::-1], data.iloc[24:].reset_index(drop=True)):
        found = means(fit, future)
        assert_same_times(found.index, index[24:])
        np.testing.assert_allclose(found, expected)
    longer = fit.extend(data.iloc[[24]]).extend(data.iloc[25:27]).extend(data)
    assert (longer.residuals().index == index).all()
    assert longer.loglik == pytest.approx(MODEL.loglik(data))


def test_regressors_are_matched_by_name_in_any_container():
    data = frame()
    fit, future = MODEL.condition(data[:24]), data[24:]
    forms = [
        future[["w", "z"]],
        future.rename_axis("date").reset_index(),
        future.to_period("M"),
        future.set_axis(future.index.strftime("%Y-%m-%d")),
        future.astype({"w": "Float64"}),
        {"w": list(future["w"]), "z": future["z"].to_numpy()},
        pl.DataFrame({name: future[name].to_numpy() for name in ("w", "z")}),
        data.reset_index(drop=True),
        data.reset_index(drop=True)[24:],
    ]
    for form in forms:
        pd.testing.assert_series_equal(means(fit, form), means(fit, future))


def test_numbered_rows_are_lined_up_with_the_fitted_ones():
    data = frame(CALENDARS["rows"])
    fit = MODEL.condition(data[5:24])
    for whole in (data, data[["z", "w"]], data.assign(y=data["y"].round(2))):
        pd.testing.assert_series_equal(means(fit, whole), means(fit, data[24:]))
    assert fit.extend(data).loglik == pytest.approx(MODEL.loglik(data[5:]))
    assert fit.extend(data.iloc[24]).loglik == pytest.approx(MODEL.loglik(data[5:25]))
    with pytest.raises(blm.DataError, match="differs from the fitted"):
        fit.extend(data.round(2))
    with pytest.raises(blm.DataError, match="nothing new"):
        fit.extend(data[:20])
    with pytest.raises(blm.DataError, match="no value at 2003-02-01"):
        means(MODEL.condition(frame()[:24]), data[24:].drop(25), 3)


def test_a_regressor_that_repeats_itself_is_not_taken_for_the_past():
    model = blm.Model(blm.Regression("x", coef=2) + blm.Noise(1))
    event = model.condition(frame()[["y"]].assign(x=np.arange(30) == 9))
    assert list(means(event, {"x": [1] + [0] * 69}, 3)) == [2, 0, 0]
    assert (means(event, {"x": 0}, 30) == 0).all()
    wave = np.sin(np.arange(30) * np.pi / 3)
    np.testing.assert_allclose(
        means(model.condition(frame()[["y"]].assign(x=wave)), {"x": wave}, 30), 2 * wave
    )


def test_a_column_of_years_dates_the_rows():
    data = frame(CALENDARS["years"])
    fit = MODEL.condition(data.iloc[:24])
    pd.testing.assert_series_equal(means(fit, data.iloc[20:].reset_index()), means(fit, data))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: None, "needs 'z', 'w' at each time from 2003-01-01 to 2003-06-01. Pass them"),
        (lambda f: f[:4], r"from 2003-01-01 to 2003-06-01, but 'z' has no value at 2003-05-01"),
        (lambda f: f[:4].reset_index(drop=True), r"no value at 2003-05-01 \(and 1 more\)"),
        (lambda f: f.rename(columns={"w": "ww"}), "2003-06-01. There is no column 'w'. Did you"),
        (lambda f: f.shift(1, "MS"), "'z' has no value at 2003-01-01"),
        (lambda f: f.assign(w=f["w"].shift(1)), "'w' has no value at 2003-01-01"),
        (lambda f: f.assign(w=np.inf), "'w' is infinite at 2003-01-01"),
        (lambda f: f.assign(w="high"), "text 'high' at 2003-01-01"),
        (lambda f: pd.concat([f, f]), "2003-01-01 is repeated"),
        (lambda f: f.tz_localize("UTC"), "no zone"),
        (lambda f: f.set_axis(list("abcdef")), "the new ones like a"),
        (lambda f: f[:1].to_period("Q"), "periods of Q-DEC"),
        (lambda f: f.to_numpy(), "Pass a DataFrame"),
        (lambda f: {"z": [1, 2], "w": [1]}, "columns of one length"),
        (lambda f: frame()[:24].reset_index(drop=True), "'z' has no value at 2003-01-01"),
    ],
)
def test_bad_future_regressors_are_refused(spoil, message):
    with pytest.raises(blm.DataError, match=message):
        MODEL.condition(frame()[:24]).forecast(6, spoil(frame()[24:]))


def test_rows_on_no_calendar_take_their_times_from_the_data(rng):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(1, 9, 30).cumsum(), "D")
    data, model = frame(days), blm.Model(TERMS, y="y", equally_spaced=True)
    fit = model.condition(data[:24])
    dated, numbered = means(fit, data), means(fit, data[24:].reset_index(drop=True))
    pd.testing.assert_index_equal(dated.index, days[24:])
    pd.testing.assert_index_equal(numbered.index, pd.RangeIndex(1, 7, name="step"))
    np.testing.assert_allclose(dated, numbered)
    assert fit.extend(data[24:]).loglik == pytest.approx(model.loglik(data))
    with pytest.raises(blm.DataError, match="have 6 row"):
        fit.forecast(7, data)
    with pytest.raises(blm.DataError, match="need times of their own"):
        fit.extend(data[24:].reset_index(drop=True))


def test_absent_new_rows_are_missing_values_which_later_rows_may_fill():
    data = frame()
    with pytest.warns(Notice, match=r"no row at 2003-01-01 \(and 1 more\)"):
        fit = MODEL.condition(data[:24]).extend(data[26:])
    assert fit.loglik == pytest.approx(
        MODEL.loglik(data.assign(y=data["y"].mask(data.index.isin(MONTHS[24:26]))))
    )
    assert fit.extend(data[24:26]).loglik == pytest.approx(MODEL.loglik(data))


def test_bare_values_follow_the_last_row():
    model, y = blm.Model(blm.ARFIMA(d=0.3, sigma=1)), frame()["y"].rename("level")
    fit = model.condition(y[:24])
    for new in (list(y[24:]), y[24:].to_numpy(), y.to_numpy(), y[24:], {"level": y[24:]}):
        assert fit.extend(new).loglik == pytest.approx(model.loglik(y))
    assert fit.extend(y.iloc[24]).loglik == pytest.approx(model.loglik(y[:25]))
    with pytest.warns(Notice, match="all taken to come after 2002-12-01"):
        fit.extend(y[1:25].to_numpy())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda f: f[:24], "nothing new"),
        (lambda f: f.assign(y=f["y"] + (f.index == "2001-03-01")), "differs .* at 2001-03-01"),
        (lambda f: f[24:].shift(3, "D"), "2003-01-04 .* not on the fitted .* with 2003-01-01"),
        (lambda f: f[24:25].shift(90_000, "D"), "steps after the last"),
        (lambda f: f[24:].assign(z=np.nan), "'z' is missing at 2003-01-01"),
        (lambda f: f[24:].drop(columns="y"), "no column 'y'"),
    ],
)
def test_bad_new_rows_are_refused(spoil, message):
    with pytest.raises(blm.DataError, match=message):
        MODEL.condition(frame()[:24]).extend(spoil(frame()))
