"""Times that start again, as a clock does at midnight and a month's number in January."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_lm.data.written.cells import Column, Floats, Integers, matches
from bayes_lm.data.written.spellings import PARTS, YEAR, is_called
from bayes_lm.errors import warn

# The lengths that a cycle can have, by the name of its column.
_LENGTHS = {
    YEAR: [100],
    PARTS["quarter"]: [4],
    PARTS["month"]: [12],
    PARTS["week"]: [52, 53],
    PARTS["day"]: [7, 28, 29, 30, 31, 365, 366],
    PARTS["hour"]: [24],
    PARTS["minute"]: [60],
    PARTS["second"]: [60],
}
_DAY = 86_400_000_000  # in microseconds


def in_order(numbers: Integers | Floats) -> bool:
    steps = np.diff(numbers)
    return bool((steps >= 0).all() or (steps <= 0).all())


def unwrap_counts(column: Column) -> Integers | None:
    """Read months 11, 12, 1 as 11, 12, 13. Return None if the column holds no such count."""
    lengths = next((size for name, size in _LENGTHS.items() if is_called(column.name, name)), None)
    text = column.text.drop_null()
    if lengths is None or not matches(text, r"\d{1,3}").all():
        return None
    return _unwrap(np.asarray(text.cast("int64")), lengths)


def unwrap_clocks(clocks: pd.TimedeltaIndex) -> pd.TimedeltaIndex | None:
    """Read 23:00, 00:00, 01:00 as 23, 24 and 25 hours. Return None if midnight is not passed."""
    ticks = clocks.to_numpy().astype(np.int64)
    run = _unwrap(ticks, [_DAY])
    return None if run is None else clocks + (run - ticks).astype("timedelta64[us]")


def check_restarts(column: Column, times: pd.DatetimeIndex) -> None:
    """Warn if times restart within one year or day, as fiscal years and night shifts do."""
    wall = times.tz_localize(None).as_unit("us").to_numpy()
    if in_order(wall.astype(np.int64)):
        return
    for span, unit, length in (("day", "D", _DAY), ("year", "Y", 366 * _DAY)):
        starts = wall.astype(f"datetime64[{unit}]")
        within = (wall - starts).astype(np.int64)
        if in_order(starts.astype(np.int64)) and (run := _unwrap(within, [length])) is not None:
            restarts = (np.diff(run - within) != 0) & (starts[1:] == starts[:-1])
            if restarts.any():
                warn(
                    f"The times start again within one {span} in row "
                    f"{column.lines[restarts.argmax() + 1]}, and the rows are sorted by them. If "
                    f"a new calendar {span} starts there, write it so, or give time=False to "
                    "keep the rows as they stand."
                )
                return


def _unwrap(numbers: Integers, lengths: Sequence[int]) -> Integers | None:
    """Add whole cycles, if that makes every step under half a cycle and in one direction."""
    if in_order(numbers) or numbers.max() > lengths[-1]:
        return None
    for way in (1, -1):
        run = numbers[::way]
        steps = np.diff(run)
        # The shortest cycle that holds the number before each step.
        needed = np.maximum(run[:-1], 1 - steps)
        cycles = np.array(lengths)[np.searchsorted(lengths[:-1], needed)]
        steps = np.where(steps < 0, steps + cycles, steps)
        if ((steps > 0) & (2 * steps < cycles)).all():
            return np.cumsum(np.r_[run[0], steps])[::way]
    return None
