"""The layouts of agencies' downloads: codes, names, years by months, and fixed widths."""

import bz2
import json

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import bayes_lm as blm
from bayes_lm.cli import main
from bayes_lm.data.missing_codes import suspects
from bayes_lm.errors import DataError, FitWarning, ModelError, Notice
from bayes_lm.io.tables.rows import Rows
from bayes_lm.io.tables.source import LIMITS
from tests.reference import SHARED, absent

NAN = np.nan
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
QUIET = pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "table.txt"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return blm.read_table(path, **options)

    return read


def shared_file(name):
    if not (SHARED / name).exists():
        absent(f"{name} is not in ../shared")
    return SHARED / name


def sample(name, **options):
    return blm.read_table(shared_file(f"files/{name}"), **options)


def lines(*rows, sep=","):
    return "".join(sep.join(map(str, row)) + "\n" for row in rows)


@QUIET
def test_the_samples():
    gauge = sample("tide_gauge.rlrdata", missing=[-99999])["column_2"]
    assert (len(gauge), gauge.isna().sum(), gauge.min() > 6000) == (60, 3, True)

    assert sample("year_by_month.csv")["D-N"].isna().sum() == 2
    stacked = sample("year_by_month.csv", stack=True)["value"]
    assert list(stacked.index) == list(pd.date_range("1990-01", periods=184, freq="MS"))
    assert stacked.iloc[[0, 11, 12, -1]].tolist() == [0.03, 0.01, 0.08, -0.27]

    carbon = sample("two_line_header.txt")
    assert list(carbon.index) == list(pd.date_range("1990-01", periods=30, freq="MS"))
    assert (
        carbon["column_4"].iloc[0] == sample("two_line_header.txt", time=False).iloc[0, 3] == 351.5
    )

    assert list(sample("station.tenv").index) == list(pd.date_range("2006-12-10", periods=24))
    peaks = sample("peaks.rdb")
    assert (peaks.index.name, peaks.loc["2000-05-19", "peak_va"]) == ("peak_dt", 1219)
    assert_array_equal(sample("aligned_blank.txt"), [[1, 10], [NAN, 11], [3, 12], [4, 13]])

    days = sample("day360.csv").index
    assert (len(days), days.calendar, str(days[59])[:10]) == (90, "360_day", "2001-02-30")
    with pytest.raises(DataError, match="mix years and months"):
        sample("mixed_frequency.csv")


@QUIET
def test_a_code_and_the_notices_reach_check_the_report_and_the_saved_fit(tmp_path):
    model = blm.Model(blm.Intercept() + blm.Noise(), y="column_2")
    with pytest.warns(FitWarning, match=r"-99999 at .* looks like a code.*missing=\[-99999\]"):
        fit = model.fit_ml(data := sample("tide_gauge.rlrdata"))
    assert ["code" in fit.check()[0], "no header" in fit.check()[1]] == [True, True]
    page = fit.report(tmp_path / "report.html").read_text()
    assert "looks like a code" in page
    assert "no header" in page
    fit.save(tmp_path / "fit.nc")
    assert blm.load(tmp_path / "fit.nc").check() == fit.check()

    assert not any("code" in text for text in model.fit_ml(data.replace(-99999, NAN)).check())
    named = sample("tide_gauge.rlrdata", missing=-99999, names=["time", "column_2", "a", "b"])
    assert model.fit_ml(named).check() == []


@pytest.mark.filterwarnings("default::UserWarning")
def test_the_command_line_names_flags_and_they_work(capsys):
    def run(name, *more):
        file = str(shared_file(f"files/{name}"))
        main(["fit", file, "--model", "Intercept() + Noise()", "--ml", "--json", *more])
        return json.loads(capsys.readouterr().out)

    assert "--missing -99999." in run("tide_gauge.rlrdata", "--y", "column_2")["problems"][0]
    mended = run(
        "tide_gauge.rlrdata", "--missing", "-99999,-9", "--names", "time,h,a,b", "--y", "h"
    )
    assert mended["problems"] == mended["warnings"] == []
    assert mended["summary"][0]["mean"] == pytest.approx(7000, abs=30)
    assert "--stack" in run("year_by_month.csv")["warnings"][0]
    assert "error" not in run("year_by_month.csv", "--stack")
    assert len(run("day360.csv", "--forecast", "2")["forecast"]) == 2


@pytest.mark.parametrize(
    ("cell", "code", "options"),
    [
        ("-99.9900", [-99.99], {}),
        ("-99,99", "-99.99", {"decimal": ","}),
        ("M", ["M", -1], {}),
        ("9.96921e+36", [9.96921e36], {}),
        ("0", [0], {}),
        ("*******", None, {}),
    ],
)
def test_missing_codes(read, cell, code, options):
    frame = read(lines(["t", "M"], [0, cell], [1, 5], [2, cell], sep=";"), missing=code, **options)
    assert list(frame.index) == [0, 1, 2]
    assert_array_equal(frame["M"], [NAN, 5, NAN])


def test_a_code_in_single_precision(tmp_path):
    pd.DataFrame({"y": np.float32([1.5, -99.99])}).to_parquet(path := tmp_path / "y.parquet")
    with pytest.warns(Notice, match=r"missing=\[-99.99\]"):
        blm.read_table(path)
    assert_array_equal(blm.read_table(path, missing=[-99.99], names=["z"])["z"], [1.5, NAN])


@pytest.mark.parametrize("code", [-99, -999.9, -8888, -32768, 999.9, 9999, 99999, 1e20, -1e30])
def test_codes_are_told_from_values(rng, code):
    values = np.r_[rng.normal(10, 3, 200), code, NAN]
    assert np.flatnonzero(suspects(values)).tolist() == [200]
    assert not suspects(np.r_[rng.normal(code, abs(code) / 3, 200), code]).any()


@pytest.mark.parametrize("header", ["", "a,b,c\n", "# only two\n"])
def test_names_stand_in_for_a_header(read, header):
    frame = read(
        header + lines([2020, 11, 5], [2020, 12, 6], [2021, 1, 7]), names=["year", "month", "y"]
    )
    assert frame["y"].to_dict() == dict(
        zip(pd.date_range("2020-11", "2021-01", freq="MS"), [5, 6, 7], strict=True)
    )


def test_bad_options_are_refused(read):
    text = lines([2020, 1.5], [2021, 2.5])
    for names in (["y"], ["a", "b", "c"]):
        with pytest.raises(DataError, match="has 2 column"):
            read(text, names=names)
    for options in ({"names": "ab"}, {"names": ["a", "a"]}, {"missing": [None]}, {"stack": "yes"}):
        with pytest.raises(ModelError, match=f"`{next(iter(options))}`"):
            read(text, **options)
    with pytest.raises(DataError, match="a column for each month"):
        read("date,y\n2020-01-01,1\n", stack=True)


@QUIET
@pytest.mark.parametrize(
    ("freq", "parts"),
    [
        ("QS", ["year", "quarter"]),
        ("MS", ["year", "month"]),
        ("D", ["year", "month", "day"]),
        ("D", ["year", "day_of_year"]),
        ("h", ["year", "month", "day", "hour"]),
    ],
)
def test_unnamed_columns_that_count_the_time(read, freq, parts):
    index = pd.date_range("1999-10-01", periods=130, freq=freq)
    columns = [*(getattr(index, part) for part in parts), np.arange(130) % 3, np.arange(130) / 2]
    frame = read(lines(*zip(*columns, strict=True), sep=" "))
    assert (list(frame.index), frame.shape[1]) == (list(index), 2)


@pytest.mark.parametrize(
    ("freq", "rows", "across", "label"),
    [
        ("MS", ["year"], "month", lambda m: MONTHS.split(",")[m - 1].upper()),
        ("MS", ["year"], "month", str),
        ("QS", ["year"], "quarter", "Q{}".format),
        ("D", ["year", "month"], "day", "d{}".format),
        ("D", ["year", "day"], "month", lambda m: MONTHS.split(",")[m - 1]),
        ("D", ["year"], "day_of_year", str),
        ("MS", ["month"], "year", str),
        ("D", ["month", "day"], "year", str),
    ],
)
def test_stacking_undoes_a_pivot(read, rng, freq, rows, across, label):
    index = pd.date_range("1999-04-01", "2001-07-01", freq=freq)
    series = pd.Series(rng.normal(size=len(index)).round(2), index)
    series.iloc[3] = NAN
    keys = [getattr(index, part).rename(part) for part in (*rows, across)]
    wide = series.set_axis(keys).unstack().rename(columns=label).assign(Annual=1.0)
    for table in (wide, wide[::-1] if rows[0] == "year" else wide):
        stacked = read(table.to_csv(na_rep="-999"), stack=True, missing=[-999])["value"]
        assert list(stacked.index) == list(index)
        assert_array_equal(stacked, series)


def test_what_cannot_be_stacked(read):
    wet = "Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep"
    for text, message in {
        f"year,{wet}\n" + lines([2000, *range(12)]): "passes New Year",
        f"year,{MONTHS}\n" + lines(*[[2000, *range(12)]] * 2): "2000-01-01 is repeated",
        "year,month,d29,d30\n2000,2,1.5,-9\n2000,3,1,2\n": r"does not exist.*missing=\[-9\]",
    }.items():
        with pytest.raises(DataError, match=message):
            read(text, stack=True)
    with pytest.warns(Notice, match="years by months.*stack=True"):
        read(f"year,{MONTHS}\n" + lines([2000, *range(12)], [2001, *range(12)]))


@QUIET
@given(
    seed=st.integers(0, 10_000),
    align=st.sampled_from("<>"),
    header=st.booleans(),
    title=st.sampled_from(["", "Station 12 at 345 m\n\n"]),
)
def test_fixed_width_columns_are_read_by_position(read, seed, align, header, title):
    rng = np.random.default_rng(seed)
    values = (rng.normal(size=(8, 4)) * 10.0 ** rng.integers(0, 3, (8, 4))).round(1)
    values[rng.random((8, 4)) < 0.25] = NAN
    values[0, 0] = values[7, 0] = 1.0
    values[3] = 2.5
    rows = [["date", *"abcd"]] * header
    for day, row in enumerate(values, 13):
        rows.append([f"2020-01-{day}", *("" if np.isnan(v) else v for v in row)])
    text = "".join(f"{r[0]:<12}" + "".join(f"{c:{align}8}" for c in r[1:]) + "\n" for r in rows)
    assert_array_equal(read(title + text), values)


def test_fixed_width_oddities(read):
    touching = "year     a     b\n1990   1.5   2.5\n1991  11.5-999.9\n1992   3.5   4.5\n"
    assert_array_equal(read(touching, missing=[-999.9]), [[1.5, 2.5], [11.5, NAN], [3.5, 4.5]])
    worded = read("year  mean temp  site\n1990        1.5  New York\n1991        2.5  Chicago\n")
    assert worded.to_dict("list") == {"mean temp": [1.5, 2.5], "site": ["New York", "Chicago"]}
    empty = read("year   a   b   c\n1990   1       3\n1991   2       4\n")
    assert_array_equal(empty, [[1, NAN, 3], [2, NAN, 4]])


@pytest.mark.parametrize(
    ("comment", "names"),
    [
        ("# year mean unc", ["mean", "unc"]),
        ("#year   mean   unc", ["mean", "unc"]),
        ("# all in mm", ["column_2", "column_3"]),
        ("#       mean   unc", ["column_2", "column_3"]),
        ("#       the mean unc", ["column_2", "column_3"]),
    ],
)
@QUIET
def test_a_comment_is_a_header_only_if_it_lines_up(read, comment, names):
    frame = read(
        f"# Notes\n{comment}\n 1990  351.5  0.12\n 1991  352.5  0.13\n 1992  353.5  0.11\n"
    )
    assert (list(frame.columns), frame.iloc[0, 0]) == (names, 351.5)


@QUIET
@pytest.mark.parametrize(
    "form", ["%y%b%d", "%y-%b-%d", "%y/%m/%d", "%d%b%y", "%d/%m/%y", "%m/%d/%y"]
)
@pytest.mark.parametrize("way", [1, -1])
def test_the_reading_that_needs_no_sorting_wins(read, form, way):
    index = pd.date_range("2006-12-10", periods=60)
    frame = read(lines(["date", "y"], *zip(index.strftime(form)[::way], range(60), strict=True)))
    assert list(frame.index) == list(index)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2000Q1", "2000Q2", "2001-01", "2001-02"], "mix months and quarters"),
        (["1998", "1999", "2000", "2001Q1", "2001Q2"], "mix years and quarters"),
        (["2001-02-28", "2001-02-29", "2001-02-30"], "does not exist"),
    ],
)
def test_times_that_are_refused(read, times, message):
    with pytest.raises(DataError, match=message):
        read(lines(["date", "y"], *((time, 1) for time in times)))


def test_formulas_that_were_never_computed_are_missing(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "book.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["year", "x", "double", "computed", "array"])
        for row in (1, 2, 3):
            sheet.write_row(row, 0, [2000 + row, row - 1, f"=2*B{row + 1}"])
            sheet.write_formula(row, 3, f"=3*B{row + 1}", None, 3 * (row - 1))
        sheet.write_array_formula("E2:E4", "{=B2:B4}")
    with pytest.warns(Notice, match="no saved result, as in C2|such as D2 are saved as 0") as said:
        frame = blm.read_table(path)
    assert len(said) == 2
    assert_array_equal(frame, [[0, NAN, 0, NAN], [1, NAN, 3, NAN], [2, NAN, 6, NAN]])


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_of_bzip2(read, level):
    assert read(bz2.compress(b"year,y\n2000,1\n2001,2\n", level))["y"].tolist() == [1, 2]


def test_one_row_too_many_is_refused_before_parsing(read, monkeypatch):
    monkeypatch.setitem(LIMITS, "rows", 50)
    head, rows = "Sales in 2020\n\nt,x1\n", [(t, 1) for t in range(51)]
    assert len(read(head + lines(*rows[:50]))) == 50
    monkeypatch.delattr(Rows, "gather")
    with pytest.raises(DataError, match=r"51 rows .* limit is 50"):
        read(head + lines(*rows))


def test_dates_that_are_in_order_with_the_year_at_either_end(read):
    def times(name, form, index):
        return list(read(lines([name, "y"], *((day, 1) for day in index.strftime(form)))).index)

    days, years = (
        pd.date_range("2006-12-10", periods=9),
        pd.date_range("2010", periods=9, freq="YS"),
    )
    for name, form in (("date", "%y%b%d"), ("YYMMDD", "%y-%m-%d")):
        with pytest.warns(Notice, match="is read as 2006"):
            assert times(name, form, days) == list(days)
    with pytest.warns(Notice, match="could also start with their year"):
        assert times("date", "%d%b%y", years) == list(years)
    with pytest.raises(DataError, match="ambiguous"):
        times("date", "%y-%m-%d", pd.date_range("2001", periods=24, freq="MS"))


@QUIET
def test_more_layouts(read, tmp_path):
    values = np.arange(36).reshape(3, 12) / 4
    table = "".join(
        f" {1990 + i}" + "".join(f"{v:8.2f}" for v in values[i]) + "\n" for i in range(3)
    )
    noaa = read(f" 1990 1992\n{table}  -99.99\n An index, from a laboratory\n", stack=True)
    assert_array_equal(noaa["value"], values.ravel())

    dutch = read("# STN,YYYYMMDD,   TG\n\n  260,20200101,   84\n  260,20200102,   39\n")
    assert dutch.loc["2020-01-02", "TG"] == 39

    np.savetxt(
        tmp_path / "a.txt", [[1990, 12, 0.5], [1991, 1, 1.5], [1991, 2, 2]], header="year month y"
    )
    assert blm.read_table(tmp_path / "a.txt").loc["1991-01-01", "y"] == 1.5


def test_a_month_that_is_left_out_of_a_stack_is_named(read):
    with pytest.warns(Notice, match=r"Only 11 columns .* \['Xmas'\]"):
        read(f"year,{MONTHS.replace('Dec', 'Xmas')}\n" + lines([2000, *range(12)]), stack=True)


def test_round_numbers_are_no_codes(rng):
    powers = 10.0 ** np.arange(2, 12)
    assert not suspects(np.r_[rng.normal(size=50), powers, -powers]).any()
