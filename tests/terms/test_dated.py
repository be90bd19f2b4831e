"""Terms that know the rows' times: trends in years, seasons in time, steps, ramps and holidays."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lm as blm
from tests import reference
from tests.internals import design_of

pytestmark = pytest.mark.filterwarnings("ignore:.*absent from the calendar")

MONTHS = pd.date_range("2001-01-01", periods=48, freq="MS")
DAYS = pd.date_range("2001-01-01", periods=800, freq="D")
MONTHLY = {
    "starts": MONTHS,
    "ends": MONTHS + pd.offsets.MonthEnd(),
    "middles": MONTHS + pd.Timedelta(days=14),
    "periods": MONTHS.to_period(),
    "zoned": MONTHS.tz_localize("Europe/Lisbon"),
    "years": pd.Index(2001 + np.arange(48) / 12),
    "360 days": xr.date_range("2001-01-01", periods=48, freq="MS", calendar="360_day"),
}


def series_on(index):
    return pd.Series(np.random.default_rng(0).normal(size=len(index)), index, name="y")


def columns(term, index, **options):
    design = design_of(blm.Model(term + blm.Noise(), **options), series_on(index))
    return design.stacked(design.coefficients)


@pytest.mark.parametrize("index", MONTHLY.values(), ids=MONTHLY)
def test_a_year_has_twelve_months(index):
    t = np.arange(48)
    in_decades = columns(blm.Polynomial(1, per="decade", origin=2000), index)
    np.testing.assert_allclose(in_decades[:, 0], (12 + t) / 120)
    np.testing.assert_allclose(
        columns(blm.Polynomial(1, origin=2002), index)[:, 0], t - 12, atol=1e-9
    )
    ramp = columns(blm.Ramp(2003, per="year"), index)[:, 0]
    np.testing.assert_allclose(ramp, (t - 24).clip(0) / 12, atol=1e-9)
    np.testing.assert_array_equal(columns(blm.Step([2002, 2004]), index), t[:, None] >= [12, 36])
    np.testing.assert_array_equal(columns(blm.Pulse(2002), index)[:, 0], t == 12)
    waves = columns(blm.Fourier("year", 6), index)
    assert waves.shape[1] == 11
    expected = np.sin(np.pi * t / 6), np.cos(np.pi * t / 6), (-1.0) ** t
    np.testing.assert_allclose(waves[:, [0, 1, -1]].T, expected, atol=1e-9)


@pytest.mark.parametrize("index", [DAYS, DAYS[::7], DAYS[DAYS.day_of_week < 5], DAYS.to_period()])
def test_otherwise_it_has_365_and_a_quarter_days(index):
    dates = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    days = (dates - pd.Timestamp("2000-01-01")).days.to_numpy()
    for per, length in (("year", 365.25), ("14D", 14), (pd.Timedelta(hours=12), 0.5)):
        term = blm.Polynomial(1, per=per, origin="2000-01-01")
        np.testing.assert_allclose(columns(term, index)[:, 0], days / length)
    sine = columns(blm.Fourier("year"), index)[:, 0]
    np.testing.assert_allclose(sine, np.sin(2 * np.pi * days / 365.25), atol=1e-9)


@pytest.mark.parametrize(
    "index",
    [*MONTHLY.values(), DAYS[:48], pd.bdate_range("2001-01-01", periods=48), pd.RangeIndex(48)],
)
def test_with_an_origin_parameters_carry_over_to_later_rows(index):
    origin, middle = index[3], index[30]
    terms = blm.Intercept() + blm.Polynomial(2, origin=origin) + blm.Fourier(5, origin=origin)
    terms += blm.Step(index[8]) + blm.Ramp(middle) + blm.Pulse(index[5])
    model, y = blm.Model(terms + blm.Noise()), series_on(index)
    fit = model.fit_ml(y)
    later = model.condition(y.iloc[19:], fit.params)
    np.testing.assert_allclose(*(each.forecast(9).summary() for each in (later, fit)), atol=1e-8)


def test_a_daily_wave_follows_the_local_clock():
    hours = pd.date_range("2021-03-26", periods=120, freq="h", tz="Europe/Berlin")
    sine = columns(blm.Fourier("24h", 2), hours)[:, 0]
    np.testing.assert_allclose(sine, np.sin(2 * np.pi * hours.hour / 24), atol=1e-9)
    np.testing.assert_allclose(columns(blm.Polynomial(1, per="hour"), hours)[:, 0], range(120))


def test_without_a_calendar_a_forecast_in_time_needs_its_dates():
    y = series_on(DAYS[np.random.default_rng(0).random(800) < 0.7])
    fit = blm.Model(blm.Polynomial(1, per="day") + blm.Noise(), equally_spaced=True).fit_ml(y)
    with pytest.raises(blm.DataError, match="indexed by the future times"):
        fit.forecast(2)
    future = pd.DataFrame(index=y.index[0] + pd.to_timedelta([900, 950], "D"))
    expected = fit.params["polynomial_coef"] * [900, 950]
    np.testing.assert_allclose(fit.forecast(2, future).summary()["mean"], expected)

    stepped = blm.Model(blm.Step("2002") + blm.Noise(), equally_spaced=True).fit_ml(y)
    np.testing.assert_allclose(stepped.forecast(2).summary()["mean"], stepped.params["step_coef"])


def test_a_planned_step_reaches_the_forecast():
    model = blm.Model(blm.Step("2005-03", coef=4) + blm.Noise(1))
    means = model.condition(series_on(MONTHS)).forecast(4).summary()["mean"]
    np.testing.assert_allclose(means, [0, 0, 4, 4])


def test_sea_level_at_cascais():
    data = reference.table("sealevel_cascais.csv")
    terms = blm.Intercept() + blm.Polynomial(1, per="year") + blm.Fourier("year", 2)
    fit = blm.Model(terms + blm.ARIMA(1), y="sea_level_mm").fit_ml(data)
    slope = fit.summary().loc["polynomial_coef[0]"]
    assert (slope["mean"], slope["sd"]) == pytest.approx((1.270, 0.075), abs=1e-3)


@pytest.mark.filterwarnings("ignore:arfima_d is within one standard error")
def test_the_velocity_and_offsets_of_a_station():
    data = reference.table("gnss_dobs_north.csv")
    terms = blm.Intercept() + blm.Polynomial(1, per="year") + blm.Fourier("year")
    terms += blm.Step(["2010-03-30", "2018-06-19"]) + blm.ARFIMA() + blm.Noise()
    found = blm.Model(terms, y="north_m").fit_ml(data).params
    assert 1e3 * found["polynomial_coef"][0] == pytest.approx(3.087, abs=2e-3)
    np.testing.assert_allclose(1e3 * found["step_coef"], [-4.194, 0.907], atol=1e-2)
    assert found["arfima_d"] == pytest.approx(0.4855, abs=2e-3)


def holidays_on(index, *arguments, **options):
    model = blm.Model(blm.Holidays(*arguments, **options) + blm.Noise())
    design = design_of(model, series_on(index))
    (labels,) = design.coefficients[0].axes.values()
    return pd.DataFrame(design.stacked(design.coefficients), index, labels)


def test_holidays_by_day_with_days_in_lieu():
    table = holidays_on(pd.date_range("2021", "2021-12-31"), "US", after=1)
    marked = {name: list(table.index[table[name] > 0].strftime("%m-%d")) for name in table}
    assert marked["Independence Day"] == ["07-04", "07-05", "07-06"]
    assert next(days for name, days in marked.items() if "Thanks" in name) == ["11-25", "11-26"]


def test_holidays_are_counted_in_longer_rows():
    months = holidays_on(pd.period_range("2023-01", "2024-12", freq="M"), "DE", before=2)
    assert list(months["Easter Monday"]["2024-03":"2024-04"]) == [2, 1]
    assert "Christmas Day + Second Day of Christmas" in " ".join(months)
    for freq, week in (("W-SUN", "2023-10-08"), ("W-MON", "2023-10-02")):
        weeks = holidays_on(pd.date_range("2023", periods=52, freq=freq), "DE")
        assert weeks["German Unity Day"].idxmax() == pd.Timestamp(week)


def test_holidays_reach_forecasts_and_files(tmp_path):
    y = series_on(DAYS) + 20 * (DAYS.strftime("%m-%d") == "05-01")
    fit = blm.Model(blm.Intercept() + blm.Holidays("DE") + blm.Noise()).fit_ml(y)
    assert fit.summary().loc["holidays_coef[Labor Day]", "mean"] == pytest.approx(20, abs=2)
    fit.save(tmp_path / "fit.nc")
    means = blm.load(tmp_path / "fit.nc").forecast(90).summary()["mean"]
    assert means.idxmax() == pd.Timestamp("2003-05-01")
    assert fit.seasonally_adjusted().summary()["mean"].max() < 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.Polynomial(1, per="fortnight"), "length of time"),
        (lambda: blm.Polynomial(1, per="12"), "length of time"),
        (lambda: blm.Polynomial(1, per=0), "length of time"),
        (lambda: blm.Step([1900, 1900]), "different times"),
        (lambda: blm.Step(1900, between=(1890, 1910)), "bounds an unknown date"),
        (lambda: blm.Step(coef=blm.Prior("Flat")), "flat prior"),
        (lambda: blm.Pulse(None), "needs its date"),
        (lambda: blm.Holidays("Atlantis"), "has no holidays"),
        (lambda: columns(blm.Step("soon"), MONTHS), "not a time like"),
        (
            lambda: columns(blm.Polynomial(1, per="year"), pd.RangeIndex(2, 9)),
            "need dates or years",
        ),
        (lambda: columns(blm.Step(0.5), pd.RangeIndex(9)), "not a time like"),
        (lambda: columns(blm.Fourier("year", 7), MONTHS), "each harmonic needs two"),
        (lambda: columns(blm.Holidays("US"), pd.RangeIndex(9)), "needs ordinary dates"),
        (lambda: blm.Model(blm.Step(2030) + blm.Noise()).fit_ml(series_on(MONTHS)), "any date"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        call()


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2000Q1", periods=40, freq="Q-MAR"),
        pd.period_range("2000", periods=40, freq="Y-JUN"),
        pd.period_range("2000-01-03", periods=40, freq="W"),
        pd.period_range("2000-01-03", periods=40, freq="h"),
        pd.date_range("2000", periods=400, freq="SMS"),
        pd.date_range("1659", periods=40, freq="MS", unit="s"),
        pd.timedelta_range(0, periods=40, freq="6h"),
        xr.date_range("2000-02-01", periods=40, calendar="360_day"),
    ],
    ids=lambda index: str(index[29]),
)
def test_every_term_finds_a_row_by_its_own_label(index):
    at, t = index[29], np.arange(len(index)) - 29
    terms = blm.Step(at) + blm.Pulse(at) + blm.Ramp(at) + blm.Polynomial(1, origin=at)
    np.testing.assert_allclose(columns(terms, index).T, [t >= 0, t == 0, t.clip(0), t], atol=1e-9)


@pytest.mark.parametrize("digits", [2, 3, 4])
def test_rounded_decimal_years_have_twelve_months(digits):
    index = pd.Index(np.round(2000 + (np.arange(120) + 0.5) / 12, digits))
    assert np.linalg.matrix_rank(waves := columns(blm.Fourier("year", 6), index), 1) == 11
    assert waves.shape[1] == 11


@pytest.mark.parametrize("freq", ["SMS", "SME", "B", "12h"])
def test_each_holiday_is_in_one_day_of_rows(freq):
    table = holidays_on(pd.date_range("2022-01-20", "2024-12-20", freq=freq), "US")
    memorial = next(column for name, column in table.items() if "Memorial" in name)
    assert memorial.sum() == (6 if freq == "12h" else 3)


def test_holidays_of_other_rows_are_matched_by_name():
    model, y = blm.Model(blm.Holidays("US") + blm.Noise()), series_on(DAYS)
    params = model.fit_ml(y["2001-01":"2001-03"]).params
    backwards = params | {"holidays_coef": params["holidays_coef"][::-1]}
    assert model.loglik(y["2002-01":"2002-03"], backwards) == model.loglik(
        y["2002-01":"2002-03"], params
    )
    with pytest.raises(blm.ModelError, match="in these data it is for Memorial Day"):
        model.condition(y["2001-05":"2001-09"], params)
