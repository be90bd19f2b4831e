"""Reading the rows of one sheet of an xlsx workbook."""

import datetime as dt
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from io import BytesIO
from itertools import islice
from typing import Any
from zipfile import ZipFile

import numpy as np

from bayes_lm.data.written.cells import NUMBER, classify
from bayes_lm.errors import DataError, unknown, warn
from bayes_lm.io.tables.rows import Rows, Stored
from bayes_lm.io.tables.source import MARGIN, damaged

_UNSOLVED = re.compile(rb'<c r="(\w+)"(?: s="\d+"| t="n")*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')
_UNSOLVED_NOTICE = (
    "The workbook has formulas with no saved result, as in {}, and they are read as missing. Open "
    "it in a spreadsheet and save it again."
)


def read_sheet(content: bytes, sheet: str | int | None) -> Rows:
    from openpyxl import load_workbook  # slow to import

    with damaged("xlsx"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        load = partial(load_workbook, read_only=True, keep_links=False)
        sheets = {one.title: one for one in load(BytesIO(content), data_only=True).worksheets}
        chosen = _choose(sheets, sheet)
        records: Iterable[list[str]] = _records(chosen)
        if _may_have_placeholders(content):
            records = _without_placeholders(list(records), load(BytesIO(content))[chosen.title])
        rows = Rows.gather(records, typed=True)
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


def _may_have_placeholders(content: bytes) -> bool:
    """XlsxWriter saves 0 as each formula's result, and asks the spreadsheet to compute them all."""
    with ZipFile(BytesIO(content)) as archive:
        if not re.search(rb'fullCalcOnLoad="(?:1|true)"', archive.read("xl/workbook.xml")):
            return False
        sheets = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        return any(b"</f><v>0</v>" in archive.read(name) for name in sheets)


def _without_placeholders(records: list[list[str]], formulas: Any) -> list[list[str]]:
    """Blank the formulas of each column in which most of their results are zero."""
    from openpyxl.utils import get_column_letter, range_boundaries

    rows_by_place: dict[int, set[int]] = {}
    formulas.reset_dimensions()
    for row, cells in enumerate(formulas.iter_rows(values_only=True)):
        for place, cell in enumerate(cells):
            if isinstance(cell, str) and cell.startswith("=") and records[row][place] != cell:
                rows_by_place.setdefault(place, set()).add(row)
            elif area := getattr(cell, "ref", None):  # one formula for several cells
                left, top, right, bottom = range_boundaries(area)
                for covered in range(left - 1, min(right, len(cells))):
                    rows = range(top - 1, min(bottom, len(records)))
                    rows_by_place.setdefault(covered, set()).update(rows)
    blanked: list[str] = []
    kept: list[str] = []
    for place, all_rows in sorted(rows_by_place.items()):
        within = sorted(row for row in all_rows if place < len(records[row]))
        if zeros := [row for row in within if records[row][place] == "0"]:
            are_placeholders = 2 * len(zeros) >= len(within)
            cell = f"{get_column_letter(place + 1)}{zeros[0] + 1}"
            (blanked if are_placeholders else kept).append(cell)
            for row in zeros if are_placeholders else ():
                records[row][place] = ""
    if blanked:
        warn(_UNSOLVED_NOTICE.format(blanked[0]))
    if kept:
        warn(
            f"Formulas such as {kept[0]} are saved as 0, and are read so, but may never have been "
            "computed. To be sure, open the workbook in a spreadsheet and save it again."
        )
    return records


def _check_formulas(content: bytes) -> None:
    """Warn of formulas without a saved result, as programs other than spreadsheets write them."""
    with ZipFile(BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and (cell := _UNSOLVED.search(archive.read(name))):
                warn(_UNSOLVED_NOTICE.format(cell[1].decode()))
                return
