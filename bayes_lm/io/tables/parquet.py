"""Reading the columns of a parquet file."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from bayes_lm.data.times import as_dates
from bayes_lm.data.written.cells import TEXT, Column, trim
from bayes_lm.errors import DataError
from bayes_lm.io.tables.source import check_limits, damaged


def read_columns(content: bytes, names: list[str] | None) -> tuple[list[Column], bool]:
    """Return the columns, and whether the first of them is a stored index."""
    with damaged("parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        stated = file.metadata
        rows, width = stated.num_rows, stated.num_columns
        size = sum(stated.row_group(i).total_byte_size for i in range(stated.num_row_groups))
        check_limits(rows=rows, columns=width, cells=rows * width, bytes=size)
        if not rows or not width:
            raise DataError("The file is empty: it has no rows of data.")
        frame = file.read().to_pandas(date_as_object=False)
        index = frame.index
        numbered = index.names == [None] and index.equals(pd.RangeIndex(rows))
        levels = [] if numbered else [index.get_level_values(i) for i in range(index.nlevels)]
        named = [(level.name, pd.Series(level)) for level in levels] + list(frame.items())
        if names is not None:
            if len(names) != len(named):
                raise DataError(
                    f"The table has {len(named)} column(s), and `names` has {len(names)}. Give one "
                    "name for each."
                )
            named = [(name, values) for name, (_, values) in zip(names, named, strict=True)]
        lines = np.arange(1, rows + 1)
        columns = []
        for place, (label, values) in enumerate(named, 1):
            name = "" if label is None else str(label).strip()
            stored = np.full(rows, values.dtype.kind in "iuf")
            columns.append(Column(name, _cells(values), lines, stored, place))
    return columns, not numbered


def _cells(values: pd.Series) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.Series(as_dates(pd.PeriodIndex(values)), values.index)
    cells = pa.chunked_array(pa.array(values, from_pandas=True)).combine_chunks()
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_decimal(cells.type):  # a direct cast can miss the nearest float
        return cells.cast(TEXT).cast(pa.float64())
    if pa.types.is_floating(cells.type):
        return cells.cast(pa.float64())
    is_time = isinstance(cells.type, pa.TimestampType | pa.DurationType)
    if is_time or pa.types.is_integer(cells.type):
        return cells
    if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
        cells = pa.array(values.map(str, na_action="ignore"), TEXT, from_pandas=True)
    return trim(cells.cast(TEXT))
