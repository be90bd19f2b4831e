"""Encoding a time index as plain JSON and one array of numbers, and decoding it."""

import datetime as dt
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.data import climate
from bayes_lm.data.times import as_dates
from bayes_lm.errors import DataError


def encode_index(index: pd.Index) -> tuple[dict[str, Any], Any]:
    numbers = np.arange(len(index))
    if isinstance(index, pd.RangeIndex):
        form: dict[str, Any] = {"kind": "range", "start": index.start, "step": index.step}
    elif isinstance(index, pd.PeriodIndex):
        form, numbers = {"kind": "periods", "freq": index.freqstr}, index.asi8
    elif isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        kind = "dates" if isinstance(index, pd.DatetimeIndex) else "durations"
        form = {"kind": kind, "unit": index.unit, "freq": _encode_offset(index.freq)}
        form["zone"], numbers = zone_name(getattr(index, "tz", None)), index.asi8
    elif climate.holds_dates(index):
        form = {"kind": "cftime", "calendar": index[0].calendar}
        form["has_year_zero"], numbers = bool(index[0].has_year_zero), climate.microseconds(index)
    elif index.dtype.kind in "iuf":
        form, numbers = {"kind": "numbers"}, index.to_numpy()
    else:
        form = {"kind": "labels", "labels": [encode_label(label) for label in index]}
    return form | {"name": encode_label(index.name)}, numbers


def decode_index(form: dict[str, Any], numbers: Any) -> pd.Index:
    match form["kind"]:
        case "range":
            stop = form["start"] + form["step"] * len(numbers)
            index = pd.RangeIndex(form["start"], stop, form["step"])
        case "periods":
            index = pd.PeriodIndex.from_ordinals(numbers, freq=form["freq"])
        case "dates":
            index = pd.DatetimeIndex(numbers.astype(f"datetime64[{form['unit']}]"))
            if form["zone"]:
                index = index.tz_localize("UTC").tz_convert(form["zone"])
            index = pd.DatetimeIndex(index, freq=_decode_offset(form["freq"]))
        case "durations":
            values = numbers.astype(f"timedelta64[{form['unit']}]")
            index = pd.TimedeltaIndex(values, freq=_decode_offset(form["freq"]))
        case "cftime":
            index = climate.from_microseconds(numbers, form["calendar"], form["has_year_zero"])
        case "numbers":
            index = pd.Index(numbers)
        case _:
            index = pd.Index(list(map(decode_label, form["labels"])), tupleize_cols=False)
    return index.rename(decode_label(form["name"]))


def portable_times(index: pd.Index) -> pd.Index:
    """Convert times for any netCDF reader or sampler: to UTC, or to text if out of range."""
    times = as_dates(index) if isinstance(index, pd.PeriodIndex) else index
    if isinstance(times, pd.DatetimeIndex):
        times = times if times.tz is None else times.tz_convert(None)
        if not (pd.Timestamp.min.year < times[0].year and times[-1].year < pd.Timestamp.max.year):
            return pd.Index(np.datetime_as_string(times.to_numpy()), object)
    elif times.dtype.kind not in "iufm":
        return pd.Index(list(map(str, times)), object)
    return times


def encode_label(label: Any) -> Any:
    """Encode a label for JSON: text, numbers and their tuples as they are, the rest as text."""
    if isinstance(label, tuple):
        return [encode_label(part) for part in label]
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, str | int | float | None) else str(label)


def decode_label(label: Any) -> Any:
    return tuple(map(decode_label, label)) if isinstance(label, list) else label


def zone_name(zone: Any) -> str | None:
    """Return a name for the time zone that pandas can read, whichever library it is from."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if "zoneinfo/" in (file := str(getattr(zone, "_filename", ""))):  # dateutil's
        return file.rpartition("zoneinfo/")[2]
    if (offset := zone.utcoffset(None)) is not None:
        return str(dt.timezone(offset))
    raise DataError(f"The time zone {zone} has no name to save. Use one such as 'Europe/Paris'.")


def _encode_offset(offset: Any) -> dict[str, Any] | None:
    """Encode an offset by its class and arguments, since its alias may change or not exist."""
    if offset is None:
        return None
    arguments = {key: _plain(value) for key, value in offset.kwds.items() if key != "calendar"}
    if (calendar := offset.kwds.get("calendar")) is not None:
        days = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
        arguments["weekmask"] = " ".join(compress(days, calendar.weekmask))
        arguments["holidays"] = list(map(str, calendar.holidays))
    if offset.normalize:
        arguments["normalize"] = True
    return {"offset": type(offset).__name__, "n": offset.n, "arguments": arguments}


def _decode_offset(form: dict[str, Any] | None) -> Any:
    if form is None:
        return None
    kind = getattr(pd.offsets, form["offset"])
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"{form['offset']!r} is not a step of a calendar")
    arguments = dict(form["arguments"])
    if "offset" in arguments:
        arguments["offset"] = dt.timedelta(seconds=arguments["offset"])
    return kind(form["n"], **arguments)


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(part) for part in value]
    if isinstance(value, dt.time):
        return value.strftime("%H:%M")
    return value.total_seconds() if isinstance(value, dt.timedelta) else encode_label(value)
