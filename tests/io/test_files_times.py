"""Times that look like something else, start again, or cannot be read."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bayes_lm.errors import DataError, Notice
from bayes_lm.io.tables.reading import read_table


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "table.csv"
        path.write_text(content, "utf-8")
        return read_table(path, **options)

    return read


def table(name, times, way=1):
    """A file whose x counts from 10 in the order of `times`."""
    rows = [f"{time},{x}" for x, time in enumerate(times, 10)]
    return "\n".join([f"{name},x", *rows[::way]])


def counts_up(frame):
    return list(frame["x"]) == list(range(10, 10 + len(frame)))


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
@pytest.mark.parametrize(
    "content",
    [
        "timestamp,count\n2020-01-01 10:00:00,480\n2020-01-01 11:00:00,12",
        ",0\n2020-01-01 10:00:00,480\n2020-01-01 11:00:00,12",
        "2020-01-01 10:00:00,480\n2020-01-01 11:00:00,12",
        "Year,Month,Sales\n2019,Jan,10\n2019,Feb,12",
        "Month,Sales\nJan-15,11\nFeb-15,12",
        "Month, Sales\nJan-15, 11\nFeb-15, 12",
        "Month,Sales\nJan,1200\nFeb,1300",
        "time,n\n10:00:00,7\n11:00:00,3",
        "Month,Sales\n19-Jan,0\n19-Feb,12\n19-Mar,15\n19-Apr,3",
        "Dzień,Sales\n19 marzec 2020,5\n20 marzec 2020,6",
    ],
)
def test_a_row_that_spells_a_date_is_still_split(read, content):
    assert_frame_equal(read(content), read(content.replace(",", ";"), sep=";"))


def test_the_header_tells_spaces_in_dates_from_separators(read):
    assert list(read("Year Month x\n2019 Jan 10\n2019 Feb 11")["x"]) == [10, 11]
    for name in ("date", "Order date"):
        for form in ("Jan {}, 2020", "{} Jan 2020"):
            assert read("\n".join([name, form.format(15), form.format(16)])).shape == (2, 0)
    assert list(read("Order date\nJan 2020\nFeb 2020").index.month) == [1, 2]


@pytest.mark.parametrize("form", ["{0}-{1}", "{0}{1:02}", "{1}/{0}", "{0}.{1:02}"])
@pytest.mark.parametrize(
    ("name", "mark", "last"),
    [("quarter", "Q", 4), ("YearQtr", "Q", 4), ("half", "H", 2), ("year_week", "W", 52)],
)
def test_the_name_tells_what_the_number_beside_a_year_is(read, form, name, mark, last):
    pairs = [(2019, number) for number in range(1, last + 1)] + [(2020, 1)]
    for some in (pairs[:2], pairs, pairs[-2:]):
        clean = table(name, [f"{year}-{mark}{number}" for year, number in some])
        assert_frame_equal(read(table(name, [form.format(*pair) for pair in some])), read(clean))


def test_quarters_may_be_written_otherwise(read):
    assert list(read(table("quarter", ["2019-01", "2019-04"])).index.month) == [1, 4]
    assert list(read(table("quarter", ["201909", "201912"])).index.month) == [9, 12]
    assert list(read(table("quarter", [2019.25, 2019.5])).index) == [2019.25, 2019.5]


def test_weeks_under_another_name_are_refused(read):
    with pytest.raises(DataError, match="call the column 'week'"):
        read(table("period", ["2019-12", "2019-13", "2019-14"]))


def test_compact_hours_are_not_unix_times(read):
    assert list(read(table("date", [2020013123, 2020020100])).index.hour) == [23, 0]
    assert list(read(table("time", [1601010100, 1601010101])).index) == [1601010100, 1601010101]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("name", "times", "index"),
    [
        ("time", ["22:00", "23:00", "00:00"], pd.to_timedelta([22, 23, 24], "h").as_unit("us")),
        ("Uhrzeit", ["16:00", "0:00", "8:00"], pd.to_timedelta([16, 24, 32], "h").as_unit("us")),
        ("week", [*range(40, 53), *range(1, 40)], range(40, 92)),
        ("week", [52, 53, 1, 3], [52, 53, 54, 56]),
        ("month", [*range(9, 13), *range(1, 13)], range(9, 25)),
        ("hour", [22, 23, 0], [22, 23, 24]),
        ("day", [29, 30, 1], [29, 30, 31]),
        ("year", ["98", "99", "00", "01"], range(1998, 2002)),
    ],
)
def test_times_that_start_again_are_counted_on(read, name, times, index, way):
    with pytest.warns(Notice, match="midnight|starts again|two digits"):
        frame = read(table(name, times, way))
    assert (list(frame.index), frame.index.name) == (list(index), name)
    assert counts_up(frame)


@pytest.mark.parametrize(
    ("name", "times", "notice"),
    [
        ("period", ["2019-1", "2019-2", "2019-3", "2019-4", "2020-1"], "column 'quarter'"),
        ("period", [201951, 201952, 202001], "jumps at each new year"),
        ("time", [2019.3, 2019.4, 2020.1], "jumps at each new year"),
        ("date", ["30.01", "31.01", "01.02"], "plain number"),
        ("timestamp", [43843.0, 43843.25], "serial number"),
        ("Month", [43831, 43862], "serial number"),
        ("date", [210130, 210131], "plain number"),
        ("time", ["0930", "1000"], "plain number"),
        ("time", ["11:00", "12:00", "1:00"], "out of order.*time=False"),
        ("t", [3, 4, 1, 2], "out of order.*time=False"),
        ("year,month", ["2019,11", "2019,12", "2019,1"], "within one year in row 4"),
        ("date", ["2020-01-01 22:00", "2020-01-01 23:00", "2020-01-01 00:00"], "within one day"),
    ],
)
def test_doubtful_times_are_announced(read, name, times, notice):
    with pytest.warns(Notice, match=notice):
        read(table(name, times))
    assert counts_up(read(table(name, times), time=False))


def test_years_may_fall_while_their_months_rise(read):
    times = [f"{year}-{month:02}" for year in (2020, 2019) for month in range(1, 13)]
    with pytest.warns(Notice, match="sorted"):
        assert read(table("month", times))["x"].iloc[0] == 22


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("FY", ["FY2020", "FY2019"]),
        ("okres", ["marzec 2020", "luty 2020"]),
        ("Month", ["19-Feb", "19-Jan"]),
        ("label", ["Feb", "Jan"]),
        ("shop,Fiscal year", ["a,2020", "a,2019", "a,2018"]),
        ("month,day", ["2,1", "1,31", "1,30"]),
        ("n,label", ["1,FY2020", "2,FY2019"]),
    ],
)
def test_times_that_are_not_read_are_announced(read, name, times):
    with pytest.warns(Notice, match="in row 2.*oldest comes first.*time=False"):
        assert counts_up(read(table(name, times)))
    assert counts_up(read(table(name, times), time=False))


def test_units_and_totals_are_left_out_with_no_time_column(read):
    clean = "shop,x\na,1.5\nb,7\nc,2\n"
    with pytest.warns(Notice, match="Row 2 has only dashes"):
        assert_frame_equal(read(clean.replace("x\n", "x\n-,-\n")), read(clean))
    with pytest.warns(Notice, match="Row 5 is left out.*Total"):
        assert_frame_equal(read(clean + "Total,10.5"), read(clean))
    assert len(read("kind,x\nmean,1\nmean,5\nmean,2")) == 3
    assert np.isnan(read("x\nNA\n1\n5")["x"][0])


def test_typed_columns_of_any_kind_pass_the_search_for_times(tmp_path):
    frame = pd.DataFrame(
        {"x": [3.5, 1], "list": [[1], [2]], "b": [b"\xff", b"a"], "d": pd.to_timedelta([5, 1], "h")}
    )
    frame.to_parquet(tmp_path / "table")
    assert len(read_table(tmp_path / "table")) == 2
