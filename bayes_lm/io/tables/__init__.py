"""From a file as people save it to a frame indexed by time.

`source` unpacks the bytes. `encoding` with `delimited`, or `workbook`, turns them into rows of
`cells`, among which `layout` finds the table by the `kinds` of its cells; `parquet` has its columns
already. `timing` picks the time columns and `index` reads them, with `dates` and `cycles`; `values`
reads the others, with `numbers`. `reading` joins the steps.
"""
