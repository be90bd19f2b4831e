"""Every kind of time index, 30 long."""

import datetime as dt

import dateutil.tz
import numpy as np
import pandas as pd


def _dates(start, freq, **options):
    return pd.date_range(start, periods=30, freq=freq, **options)


def _inferred(index):
    return type(index)(index.to_list())


_HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2020-01-06", "2020-02-06"])

CALENDARS = {
    "rows": pd.RangeIndex(30),
    "years": pd.Index(np.arange(622, 652), name="year"),
    "negative years": pd.Index(np.arange(-40, -10)),
    "decades": pd.Index(np.arange(1700, 2000, 10)),
    "fractional years": pd.Index(1990 + np.arange(30) / 12),
    "month starts": _inferred(_dates("2001-01-01", "MS")),
    "month ends": _inferred(_dates("2001-01-31", "ME")),
    "the 15th": _inferred(_dates("2001-01-15", pd.DateOffset(months=1))),
    "the 30th": _inferred(_dates("2001-01-30", pd.DateOffset(months=1, day=30))),
    "quarters": _dates("2001-02-01", "QS-FEB", name="date"),
    "weeks": _dates("2001-01-03", "W-WED"),
    "business days": _inferred(_dates("2020-01-02", "B")),
    "holidays": _dates("2020-01-02", _HOLIDAYS),
    "business hours": _dates("2020-01-02 10:00", pd.offsets.BusinessHour(start="10:00")),
    "clock change": _inferred(_dates("2021-03-27 01:00", "h", tz="Europe/Paris")),
    "zoned days": _dates("2021-03-02", "D", tz=dateutil.tz.gettz("Europe/Paris")),
    "fixed offset": _dates("2021-03-02", "30min", tz=dt.timezone(dt.timedelta(hours=-3.5))),
    "old dates": _dates(np.datetime64("0622-01-01"), "YS", unit="s"),
    "periods": pd.period_range("1990Q1", periods=30, freq="Q-NOV"),
    "durations": pd.timedelta_range(0, periods=30, freq="90s"),
}
