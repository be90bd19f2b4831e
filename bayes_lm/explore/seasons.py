"""Finding the cycles of a series, and taking them out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

from bayes_lm._typing import Array
from bayes_lm.data.times import as_dates
from bayes_lm.explore import least_squares
from bayes_lm.explore.base import centred
from bayes_lm.explore.regression import wave_columns, waves_of
from bayes_lm.explore.spectra import ordinates

_MOST_HARMONICS, _MOST_SEASONS, _LEAST_CYCLES = 6, 2, 3
_NEIGHBOURS = 16  # on each side of a peak
_FALSE_ALARM = 2e-4  # the probability that noise passes for a peak at a given frequency
_LEAST_MOVING_CYCLES = 10
_DAYS = (1, 7, 365.25)


class Season(NamedTuple):
    period: float
    harmonics: int
    on_calendar: bool = False
    moves: bool = False  # its size or its phase changes


def without_seasons(values: Array, index: pd.Index) -> tuple[list[Season], Array]:
    """Remove the calendar's seasons, or else the strongest cycle. Return them and the residuals."""
    seasons: list[Season] = []
    for period in _calendar_periods(index):
        if len(seasons) < _MOST_SEASONS and (season := _season(values, period)):
            values = _removed(values, season)
            seasons.append(season._replace(on_calendar=True, moves=_moves(values, season)))
    if not seasons and (other := _strongest_period(values)) and (season := _season(values, other)):
        values = _removed(values, season)
        seasons.append(season._replace(moves=_moves(values, season)))
    return seasons, values


def unconfirmed(values: Array, index: pd.Index) -> tuple[Season, Array] | None:
    """Return a calendar season with too few cycles to be tested, and the residuals without it."""
    for period in _calendar_periods(index):
        if 0.5 <= values.size / period < _LEAST_CYCLES:
            season = Season(period, 1)  # each harmonic taken out also drags d down
            columns = wave_columns(np.arange(1.0, values.size + 1), period, waves_of(period, 1))
            return season, values - columns @ np.linalg.lstsq(columns, values)[0]
    return None


def _calendar_periods(index: pd.Index) -> Iterator[float]:
    if isinstance(index, pd.PeriodIndex):
        index = as_dates(index)
    if not isinstance(index, pd.DatetimeIndex):
        return
    days = ((index - index[0]) / pd.Timedelta(days=1)).to_numpy()
    last = days.size - 1
    if days[last] < 7 * last:  # whole weeks give business days their share of weekends
        last = np.flatnonzero(days % 7 == 0)[-1] or last
    step = days[last] / last
    for period in np.divide(_DAYS, step):
        whole = abs(period - round(period)) < 1e-3 * min(period, 100)
        if period > 1.9:
            yield round(period) if whole else round(period, 2)


def _whitened(values: Array) -> Array:
    """Take the residuals of an AR(1), so that a trend does not leak into every frequency."""
    values = centred(values)
    return values[1:] - values[1:] @ values[:-1] / (values @ values) * values[:-1]


def _threshold(power: Array, place: int, chance: float) -> float:
    """Return the power that noise exceeds with that chance, given the neighbouring ordinates."""
    near = power[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS + 1]
    # The median of the neighbours is about as precise as the mean of half as many.
    background, count = np.median(near) / np.log(2) + 1e-20 * power.max(), near.size / 2
    return background * count * (chance ** (-1 / count) - 1)


def _power_at(values: Array, frequency: float) -> float:
    return abs(values @ np.exp(-2j * np.pi * frequency * np.arange(values.size))) ** 2 / values.size


def _season(values: Array, period: float) -> Season | None:
    """Return the season with harmonics up to the last significant one, or None if none is."""
    if values.size < _LEAST_CYCLES * period:
        return None
    white = _whitened(values)
    power, harmonics = ordinates(white)[1], 0
    for h in range(1, min(int(period / 2), _MOST_HARMONICS) + 1):
        place = min(round(h * white.size / period), power.size) - 1
        # At two steps a cycle the ordinate has one degree of freedom, and a longer tail.
        factor = 2 if 2 * h == period else 1
        if _power_at(white, h / period) > factor * _threshold(power, place, _FALSE_ALARM):
            harmonics = h
    return Season(period, harmonics) if harmonics else None


def _moves(residuals: Array, season: Season) -> bool:
    """A season that changes leaves power just beside its frequencies, when the mean one is out."""
    white = _whitened(residuals)
    if (cycles := white.size / season.period) < _LEAST_MOVING_CYCLES:
        return False
    reach = int(min(cycles / 2, 24))
    near, far = np.arange(1, 3), np.arange(max(reach // 2, 3), reach + 1)
    chances = []
    for harmonic in range(1, min(season.harmonics, int((season.period - 1) / 2)) + 1):
        turned = white * np.exp(-2j * np.pi * harmonic * np.arange(white.size) / season.period)
        power = np.abs(np.fft.fft(turned)) ** 2
        beside, around = (power[np.r_[steps, -steps]].mean() for steps in (near, far))
        chances.append(stats.f.sf(beside / around, 4 * near.size, 4 * far.size))
    return bool(chances and stats.combine_pvalues(np.clip(chances, 1e-300, 1))[1] < _FALSE_ALARM)


def _strongest_period(values: Array) -> float | None:
    """Return the period of the lowest-frequency significant peak, or of its fundamental."""
    white = _whitened(values)
    power, n = ordinates(white)[1], white.size
    tops = np.sort(np.argpartition(power, -min(power.size, 20))[-20:])
    for place in tops[tops >= _LEAST_CYCLES]:
        peak = power[place] >= power[place - 1 : place + 2].max()
        if peak and power[place] > _threshold(power, place, 0.001 / n):
            search = optimize.minimize_scalar(
                lambda j: -_power_at(white, j / n), bounds=(place + 0.4, place + 1.6)
            )
            return _rounded(n / _fundamental(white, power, search.x), n)
    return None


def _fundamental(white: Array, power: Array, cycles: float) -> float:
    for lower in cycles / np.array([4, 3, 2]):
        least = _threshold(power, round(lower) - 1, _FALSE_ALARM)
        if lower >= _LEAST_CYCLES and _power_at(white, lower / white.size) > least:
            return lower
    return cycles


def _rounded(period: float, n: int) -> float:
    """Round the period only so far that the cycle stays in phase over n steps."""
    if abs(n / round(period) - n / period) < 0.2:
        return round(period)
    return round(float(period), max(int(np.log10(n / period**2) + 2), 1))


def _removed(values: Array, season: Season) -> Array:
    """The cycle is fitted to the differences, in which a trend is only a constant."""
    waves, t = waves_of(season.period, season.harmonics), np.arange(1.0, values.size + 1)
    columns = wave_columns(t, season.period, waves)[:, 1:]
    changes = centred(np.diff(np.column_stack([columns, values]), axis=0))
    root = least_squares.qr_factor(changes)
    return values - columns @ least_squares.coefficients(root, len(waves))
