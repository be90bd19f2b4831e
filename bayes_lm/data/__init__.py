"""Turning a user's data into float64 arrays on a regular calendar.

`frames` makes a DataFrame of any input, `times` reads its row labels, `calendar` finds the calendar
that they lie on, and `table` checks the values and places them on it. `future` extends a table
along that calendar, and `encoding` serialises it. `transform` is the Box-Cox transform, `outliers`
gives robust weights, `numerals` has the patterns of written numbers, and `datasets` has examples.
"""
