"""Workbooks and parquet files."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook
from pandas.testing import assert_frame_equal

from bayes_lm.errors import DataError, Notice
from bayes_lm.io.tables.reading import read_table
from bayes_lm.io.tables.source import LIMITS

MONTHS = pd.DatetimeIndex(["2020-01", "2020-02", "2020-03"], name="date").as_unit("us")
FRAME = pd.DataFrame({"x": [1.234, np.nan, 1234.5], "note": ["a", "b", "c"]}, MONTHS)
TABLE = [
    ["date", "x", "note"],
    [dt.date(2020, 1, 1), 1.234, "a"],
    [dt.datetime(2020, 2, 1), "#N/A", "b"],
    [dt.date(2020, 3, 1), 1234.5, "c"],
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.dat"  # the content tells the format


def save(path, **sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "rows",
    [
        TABLE,
        [["A title"], [], *([None, *row] for row in TABLE), [], [None, "Source: a bureau"]],
        [TABLE[0], TABLE[3], [], TABLE[2], TABLE[1]],
        [*TABLE[:3], ["2020-03-01", "1.234,5", " c "]],  # text beside a true 1.234
        [
            TABLE[0],
            ["Jan 2020", "1.234", "a"],
            ["Feb 2020", None, "b"],
            ["Mar 2020", "1234.5", "c"],
        ],
    ],
)
def test_workbooks(path, rows):
    assert_frame_equal(read_table(save(path, data=rows)), FRAME)


def test_sheets(path):
    notes = [["Exported", dt.date(2024, 1, 1)], ["By", "us"]]
    assert_frame_equal(read_table(save(path, notes=notes, empty=[], data=TABLE)), FRAME)
    save(path, first=TABLE, second=TABLE[:2] + TABLE[3:])
    with pytest.warns(Notice, match="sheet='second'"):
        assert_frame_equal(read_table(path), FRAME)
    for sheet in ("second", 1, "1"):
        assert_frame_equal(read_table(path, sheet=sheet), FRAME.dropna())
    with pytest.raises(DataError, match="Did you mean 'second'"):
        read_table(path, sheet="secnd")


def test_formulas_with_no_result_are_announced(path):
    with pytest.warns(Notice, match="no saved result, as in B3"):
        frame = read_table(save(path, data=[["t", "x"], [1, 2], [2, "=B2*2"]]))
    assert list(frame["x"].isna()) == [False, True]


def test_dates_that_a_spreadsheet_half_converted_are_announced(path):
    rows = [["date", "x"], [dt.date(2020, 12, 1), 1], ["13/01/2020", 2]]
    with pytest.warns(Notice, match="swaps their days and months"):
        read_table(save(path, data=rows))


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME[::-1].reset_index(),
        FRAME.reset_index()[::-1],
        FRAME.to_period("M"),
        FRAME.set_axis(MONTHS.as_unit("ns")),
        FRAME.reset_index().assign(date=MONTHS.date),
        FRAME.reset_index().assign(date=MONTHS.strftime("%b %Y")),
        FRAME.astype({"x": "Float64", "note": "category"}),
        FRAME.assign(year=2020, month=[1, 2, 3]).set_index(["year", "month"]),
    ],
)
def test_parquet(path, frame):
    frame.to_parquet(path)
    assert_frame_equal(read_table(path), FRAME)


@pytest.mark.parametrize(
    "index",
    [
        MONTHS.tz_localize("Europe/Paris"),
        MONTHS.rename(None),
        pd.Index([622, 623, 630]),
        pd.Index([0.5, 1.0, 1.5], name="age"),
        pd.Index([1992, 1990, 1991]),
        pd.RangeIndex(3),
    ],
)
@pytest.mark.filterwarnings("ignore:The times are out of order, as 1990 follows 1992")
def test_parquet_keeps_a_stored_index(path, index):
    FRAME.set_axis(index).to_parquet(path)
    assert_frame_equal(read_table(path), FRAME.set_axis(index).sort_index())


@pytest.mark.parametrize("write", [FRAME.to_parquet, lambda path: save(path, data=TABLE)])
def test_damage_and_size_are_refused(path, write, monkeypatch):
    write(path)
    monkeypatch.setitem(LIMITS, "rows", 2)
    with pytest.raises(DataError, match="limit is 2"):
        read_table(path)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(DataError, match="damaged"):
        read_table(path)
