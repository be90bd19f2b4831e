"""Reading a file, as people save it, into a frame indexed by time.

`source` unpacks the bytes within the size limits. `encoding` with `delimited` and `fixed_width`, or
`workbook`, turns them into `rows`, among which `layout` finds the table; `parquet` has its columns
already. `timing` picks the time columns and `index` reads them, or `stacking` unfolds a table of
years by months. `values` reads the other columns, and `reading` joins these steps in `read_table`.
"""
