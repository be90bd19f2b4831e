"""Turning a user's data into float64 arrays on a regular calendar.

`frames` makes a DataFrame of any input, and `time_column` finds its time if that is in a column.
`times` reads the row labels, with `written` for text. `calendar` chooses among the `candidates`,
which include those of `climate` models, and `table` checks the values and places them on it.
`future` extends a table, by `placing` later rows, and `encoding` serialises its index. `provenance`
is what a frame remembers of its file. `missing_codes` and `outliers` find values that stand apart.
`transform` is the Box-Cox transform, `numerals` has the patterns of written numbers, and `datasets`
has examples.
"""
