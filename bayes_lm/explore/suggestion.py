"""The model that `overview` suggests, and the further terms that it mentions."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from bayes_lm._typing import Array
from bayes_lm.data.clock import rows_in
from bayes_lm.data.table import Table
from bayes_lm.data.times import are_dates
from bayes_lm.explore import screening
from bayes_lm.explore.screening import Candidate
from bayes_lm.explore.seasons import Season

_LONGEST_MOVING = 60  # rows; a longer `Seasonal` has too many states to suggest
_FAR_OUT, _MOST_PULSES = 8.0, 3  # in standard deviations


def model_text(
    table: Table,
    best: Candidate,
    drifts: bool,
    seasons: list[Season],
    power: float,
    curves: list[str],
) -> str:
    terms = [] if best.differences else ["Intercept()"]
    per = "per='year'" if are_dates(table.index) and not table.equally_spaced else ""
    if best.view in ("line", "ramp") or drifts:
        terms.append(f"Polynomial(1{per and ', '}{per})")
    terms += {"step": ["Step()"], "ramp": [f"Ramp({per})"]}.get(best.view, [])
    terms += [_season_text(season, "longer" if i else "") for i, season in enumerate(seasons)]
    has_cycle = any(term.startswith("Cycle") for term in terms)
    terms.append(_process_text(best, curves, has_cycle))
    text = " + ".join(terms)
    if power != 1:
        text += ", transform='log'" if power == 0 else f", transform={power}"
    return f"Model({text}, equally_spaced=True)" if table.equally_spaced else f"Model({text})"


def further_terms(
    table: Table, adjusted: Array, best: Candidate, seasons: list[Season]
) -> Iterator[str]:
    """A sentence for each term that may help, but that these rough tools cannot judge."""
    if best.long and not best.differences and best.process.d > 0:
        yield f"Its Hurst exponent is about {best.process.d + 0.5:.2f}, which FGN() estimates."
    # Each value against its two neighbours, of which only the largest in a run is kept.
    spikes = np.abs(np.diff(adjusted, 2))
    is_top = spikes >= np.maximum(np.append(spikes[1:], 0), np.append(0, spikes[:-1]))
    sd = np.median(spikes) / stats.norm.ppf(0.75)
    rows = 1 + np.flatnonzero(is_top & (spikes > _FAR_OUT * sd))
    if sd > 0 and 0 < rows.size <= _MOST_PULSES and best.view != "step":
        times = [table.when(int(row)) for row in rows]
        written = [repr(time) if are_dates(table.index) else time for time in times]
        yield (
            f"It stands far from its neighbours at {', '.join(times)}. If a known event did that, "
            f"add Pulse([{', '.join(written)}])."
        )
    weekly = [season for season in seasons if season.on_calendar]
    if weekly and rows_in(table.index, "week") in [season.period for season in weekly]:
        yield "What follows the week often marks holidays too: try Holidays with your country."


def _season_text(season: Season, name: str) -> str:
    period, named = f"{season.period:.10g}", f", name={name!r}" if name else ""
    if season.moves and not season.on_calendar and season.harmonics <= 2:
        return "Cycle()"
    if season.moves and float(season.period).is_integer() and season.period <= _LONGEST_MOVING:
        return f"Seasonal({period}{named})"
    return f"Fourier({period}, {season.harmonics}{named})"


def _process_text(best: Candidate, curves: list[str], has_cycle: bool) -> str:
    p, q, order, cycle = best.process.ar.size, best.process.ma.size, best.differences, ""
    if screening.has_cycle(best.process):
        p, q, cycle = 0, 0, "" if has_cycle else "Cycle() + "
    if not best.long:
        return cycle + (f"ARIMA({p}, {order}, {q})" if p + order + q else "Noise()")
    arguments = [f"{name}={size}" for name, size in (("p", p), ("q", q)) if size]
    arguments += [f"{name}=curves.Linear()" for name in curves]
    if order:
        arguments.append("stationary=False")
    return f"{cycle}ARFIMA({', '.join(arguments)})"
