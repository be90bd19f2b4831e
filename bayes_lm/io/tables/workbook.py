"""Reading the rows of one sheet of an xlsx workbook."""

import datetime as dt
import re
import unicodedata
import warnings
from collections.abc import Iterator
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import numpy as np

from bayes_lm.errors import DataError, unknown, warn
from bayes_lm.io.tables.cells import NUMBER, Rows, Stored, classify
from bayes_lm.io.tables.source import MARGIN, damaged

_UNSOLVED = re.compile(rb'<c r="(\w+)"(?: s="\d+"| t="n")*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


def read_sheet(content: bytes, sheet: str | int | None) -> Rows:
    from openpyxl import load_workbook  # slow to import

    with damaged("xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = load_workbook(BytesIO(content), read_only=True, data_only=True, keep_links=False)
        sheets = {one.title: one for one in book.worksheets}
        rows = Rows.gather(_records(_choose(sheets, sheet)), typed=True)
        _check_formulas(content)
    return rows


def _choose(sheets: dict[str, Any], sheet: str | int | None) -> Any:
    names = list(sheets)
    if sheet in sheets:
        return sheets[str(sheet)]
    if sheet is not None:
        if str(sheet) not in map(str, range(len(names))):
            raise DataError(unknown("sheet", sheet, names))
        return sheets[names[int(sheet)]]
    visible = [name for name in names if sheets[name].sheet_state == "visible"] or names
    if len(visible) == 1:
        return sheets[visible[0]]
    sizes = {name: _count_values(sheets[name]) for name in visible}
    # A sheet of notes has a date or a number here and there.
    least = min(4, max(sizes.values()))
    first, *others = (name for name in visible if sizes[name] >= least)
    if others:
        warn(
            f"The workbook has tables on the sheets {[first, *others]}, and {first!r} is read. "
            f"Choose another as in sheet={others[0]!r}."
        )
    return sheets[first]


def _count_values(sheet: Any) -> int:
    rows = Rows.gather(islice(_records(sheet), MARGIN))
    return int(np.sum(classify(rows.cells) >= NUMBER))


def _records(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers state them wrongly, which would cut the table short
    return (list(map(_spell, row)) for row in sheet.iter_rows(values_only=True))


def _spell(value: Any) -> str:
    if value is None:
        return ""
    if type(value) in (int, float):
        return Stored(repr(value).removesuffix(".0"))
    if isinstance(value, dt.datetime):
        return str(value).removesuffix(" 00:00:00")
    return unicodedata.normalize("NFC", str(value))


def _check_formulas(content: bytes) -> None:
    """Warn of formulas without a saved result, as programs other than spreadsheets write them."""
    with ZipFile(BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and (cell := _UNSOLVED.search(archive.read(name))):
                warn(
                    f"The workbook has formulas with no saved result, as in {cell[1].decode()}, "
                    "and they are read as missing. Open it in a spreadsheet and save it again."
                )
                return
