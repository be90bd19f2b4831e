"""Settling which number in a date is the day, and which century a two-digit year is in."""

import re

import numpy as np

from bayes_lm.data.written.cells import Column, Integers, Mask
from bayes_lm.data.written.cycles import in_order
from bayes_lm.data.written.parts import Parts
from bayes_lm.errors import DataError, warn

_LATEST = 2049  # the latest year that two digits can stand for, as in Windows


def settle_day_and_month(
    column: Column, parts: Parts, dayfirst: bool | None, year_is_sure: bool
) -> None:
    """Decide whether the day or the month comes first in dates such as 03/04/2020."""
    rows, left, right = parts.has("left"), parts["left"], parts["right"]
    if dayfirst is None:
        days, months = left > 12, right > 12
        if (days & ~months).any() and (months & ~days).any():
            raise DataError(
                f"The day comes first in {column.cite(days)}, but second in "
                f"{column.cite(months)}. Write the dates one way."
            )
        dayfirst = not months.any()
        if not (days | months).any() and (left != right).any():
            ambiguity = f"Dates such as {column.cite(left != right)} are ambiguous"
            year = _years_in_full(parts)
            by_day, by_month = _in_order(year, right, left), _in_order(year, left, right)
            if year_is_sure and rows.all() and by_day != by_month:
                dayfirst = by_day
                warn(
                    f"{ambiguity}, and are in order only with the {'day' if by_day else 'month'} "
                    f"first, so they are read that way. dayfirst={not by_day} gives the other."
                )
            elif column.matches(r"\D*\d+\..*")[rows].all():
                warn(
                    f"{ambiguity}, and with dots they are read day first. dayfirst=False gives "
                    "the other."
                )
            else:
                raise DataError(
                    f"{ambiguity}: each can be read day first or month first. Say which, with "
                    "dayfirst=True or dayfirst=False."
                )
    day, month = (left, right) if dayfirst else (right, left)
    if (wrong := (month > 12) & (day <= 12)).any():
        raise DataError(f"The date {column.cite(wrong)} does not fit dayfirst={dayfirst}.")
    if not rows.all() and (day[rows] > 12).all() and (parts["day"][~rows] <= 12).all():
        warn(
            f"Dates such as {column.cite(~rows)} are written unlike the rest. A spreadsheet that "
            "converts only some dates swaps their days and months: check them."
        )
    parts["day"], parts["month"] = parts.value("day", day), parts.value("month", month)


def settle_short_year(column: Column, parts: Parts) -> bool:
    """Read 06DEC10 and 06-12-10 with the year first, if that alone is in order or is the likelier.

    Return whether the year stays last, though the dates would be in order with it first.
    """
    if not parts.has("short").all():
        return False
    last, year = parts["short"], _years_in_full(parts)
    if parts.has("left").all():
        first, month = parts["left"], parts["right"]
        readings = [(month, first), (first, month)]
    elif column.matches(r"\d\d\D*\pL.*").all():
        first, month = parts["day"], parts["month"]
        readings = [(month, first)]
    else:
        return False
    is_stated = re.match(r"(?i)yy[-/._ ]?m", column.name) is not None
    if not (is_stated or _in_order(_centuries(first, np.ones(parts.size, bool)), month, last)):
        return False
    # Days of one month are likelier than years that are all dated in the middle of that month.
    is_one_month = parts.size > 2 and not np.ptp(first) and not np.ptp(month) and 1 < first[0] < 28
    is_likelier = is_stated or (is_one_month and column.matches(r"\d\d\pL+\d\d").all())
    if not is_likelier and any(_in_order(year, *reading) for reading in readings):
        return bool((first != last).any())
    parts.update(year=first, short=first, month=month, day=last)
    parts.pop("left", None)
    return False


def full_years(
    column: Column, years: Integers, short: Mask, may_be_first: bool = False
) -> Integers:
    full = _centuries(years, short)
    other = ", though the dates could also start with their year" if may_be_first else ""
    warn(
        f"The year of {column.cite(short)} has two digits, and is read as {full[short][0]}{other}. "
        "If that is wrong, save the years in full."
    )
    return full


def _years_in_full(parts: Parts) -> Integers:
    short = parts.has("short")
    return _centuries(parts["year"], short) if short.any() else parts["year"]


def _in_order(year: Integers, month: Integers, day: Integers) -> bool:
    """Say whether these can be dates, and then run one way."""
    possible = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool(possible.all()) and in_order(10_000 * year + 100 * month + day)


def _centuries(years: Integers, rows: Mask) -> Integers:
    """Expand two-digit years. Rows in order count back from the latest, across centuries."""
    short, full = years[rows], years.copy()
    run = short[0] + np.r_[0, np.cumsum((np.diff(short) + 50) % 100 - 50)]
    latest = run.max() if in_order(run) else run
    full[rows] = run - latest + _LATEST - (_LATEST - latest) % 100
    return full
