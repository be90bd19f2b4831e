"""From what a user brings to float64 arrays on a regular calendar.

`frames` gives every kind of input one shape, `times` reads its row labels, `calendar` finds the
calendar that they lie on, and `table` checks the values and lays them out on it. `later` adds rows
to a table on that same calendar, and `encoding` writes the calendar down.

`transform` is the Box-Cox transform of y, `datasets` has packaged series, and `files` reads files.
"""
