"""Seeded properties: any way of saving gives the frame back, and junk a frame or a refusal."""

import csv
import re
import warnings
from io import BytesIO, StringIO

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bayes_lm.errors import DataError
from bayes_lm.io.tables.reading import read_table

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")

SPELLINGS = {
    "D": ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%b %d, %Y", "%d-%b-%Y", "%Y%m%d"],
    "MS": ["%Y-%m", "%b %Y", "%B %Y", "%m/%Y", "%YM%m"],
    "h": ["%Y-%m-%dT%H:%M:%S", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"],
    "years": ["{}"],
}
PIECES = [
    *',,;\t\n\n\r" #-./:%()\0é',
    *("2020", "01", "13", "1.5", "1,234", "NA", "Jan", "Q1", "date", "year", "month", "t", "1e999"),
    *("2020-01-31", "12:00", "+01:00", "sep=", "9" * 20),
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "table"

    def read(content, **options):
        path.write_bytes(content)
        return read_table(path, **options)

    return read


@st.composite
def saved(draw):
    """A frame, a file of it, and the options that the file may need."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    size, step = draw(st.integers(1, 20)), pick(*SPELLINGS)
    form = pick(*SPELLINGS[step])
    if step == "years":
        index = pd.Index(draw(st.integers(-3000, 2020)) + np.arange(size), name="year")
        times = list(map(str, index))
    else:
        start = pd.Timestamp("1900") + pd.Timedelta(days=draw(st.integers(0, 50_000)))
        index = pd.date_range(start, periods=size, freq=step, unit="us", name="date")
        times = index.strftime(form)
    places = pick(0, 1, 2, 3)
    value = st.integers(-(10**8), 10**8).map(lambda whole: whole / 10**places) | st.just(np.nan)
    column = st.lists(value, min_size=size, max_size=size)
    frame = pd.DataFrame({name: draw(column) for name in pick(["y"], ["y", "Größe"])}, index)

    point = pick(".", ",")
    sep = pick(";", "\t", ",")
    # Between commas, 1.234 is taken at its word.
    other = {".": ",", ",": "" if sep == "," else "."}[point]
    marks = {ord("."): point, ord(","): pick("", "\xa0", "'", other)}
    marks[ord("-")] = pick("-", "−")
    missing, pad, extra = pick("", "NA", ".", "#N/A"), pick("", " "), pick([], [""])
    rows = [
        [time, *(missing if np.isnan(x) else f"{x:,.{places}f}".translate(marks) for x in values)]
        for time, values in zip(times, frame.to_numpy(), strict=True)
    ][:: pick(1, -1)]
    rows.insert(draw(st.integers(0, size)), pick([], ["", ""]))
    above = pick([], [["Sales, 2020"], []], [["# note"]], [["Station", "12"], []])
    below = pick([], [[], ["Source: a bureau (2021)"]])
    stream = StringIO()
    csv.writer(
        stream,
        delimiter=sep,
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows(
        [cell + pad for cell in row] + extra
        for row in [*above, [index.name, *frame], *rows, *below]
    )
    content = stream.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16"))
    return frame, content, {"dayfirst": form.startswith("%d"), "decimal": point}


@given(saved())
def test_any_way_of_saving_gives_the_frame_back_or_names_the_option(read, case):
    frame, content, options = case
    assert_frame_equal(read(content, **options), frame, check_freq=False, check_exact=True)
    with warnings.catch_warnings(record=True, action="always") as notices:
        try:
            same, said = read(content).equals(frame), [notice.message for notice in notices]
        except DataError as error:
            same, said = False, [error]
    assert same or re.search("dayfirst=|decimal=", str(said))


def check_outcome(read, content):
    try:
        frame = read(content)
    except DataError:
        return
    assert len(frame) > 0
    assert frame.index.is_monotonic_increasing
    assert frame.index.is_unique
    assert frame.columns.is_unique


@given(st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode) | st.binary())
def test_junk_is_read_or_refused(read, content):
    check_outcome(read, content)


@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet"])
def test_damaged_files_are_read_or_refused(read, rng, writer):
    stream = BytesIO()
    days = pd.date_range("2020", periods=5, name="date")
    getattr(pd.DataFrame({"y": rng.normal(size=5), "note": "a"}, days), writer)(stream)
    for _ in range(15):
        content = np.frombuffer(stream.getvalue(), np.uint8).copy()
        content[rng.integers(len(content), size=2)] = rng.integers(256, size=2)
        check_outcome(read, content.tobytes())
