"""Which forecast the page shows."""

from numbers import Real
from typing import Any

from bayes_lm.arguments import whole_number
from bayes_lm.data.table import Table
from bayes_lm.errors import DataError, ModelError
from bayes_lm.results.draws import POINT_DRAWS
from bayes_lm.results.estimates import as_draws
from bayes_lm.results.fit import Fit
from bayes_lm.results.predictive import Forecast

MAX_STEPS = 10_000
_USUAL_STEPS = 24
_VALUES, _LEAST_DRAWS = 10_000_000, 200  # the most draws × times, unless that leaves fewer draws


def requested(fit: Fit, forecast: Any) -> Forecast | None:
    """The `forecast` argument of `Fit.report`, checked."""
    if forecast is None:
        return None
    if isinstance(forecast, Forecast):
        if forecast._estimate is not fit._estimate:
            raise ModelError("`forecast` comes from another fit. Make it with this fit's forecast.")
        return forecast
    if not isinstance(forecast, Real):
        raise ModelError(
            "`forecast` is a number of steps, or what fit.forecast(steps, future) returns, not a "
            f"{type(forecast).__name__}."
        )
    steps = whole_number("forecast", forecast, 1, MAX_STEPS)
    if columns := fit._engine.table.columns:
        raise DataError(
            f"A forecast needs the future values of {', '.join(map(repr, columns))}. Pass "
            f"forecast=fit.forecast({steps}, future), with them in the DataFrame `future`."
        )
    return forecast_of(fit, steps)


def default_steps(table: Table) -> int:
    """A fifth of a short series."""
    return min(max(len(table.index) // 5, 1), _USUAL_STEPS)


def forecast_of(fit: Fit, steps: int) -> Forecast:
    """`fit.forecast(steps)`, from fewer draws where all would take long."""
    engine, whole = fit._engine, fit.forecast(steps)
    most = max(_VALUES // (engine.table.y.size + steps * engine.table.width), _LEAST_DRAWS)
    draws = as_draws(fit._estimate, POINT_DRAWS)
    if whole._exact or draws.size <= most:
        return whole
    return Forecast(engine, draws.thinned(most), *engine.with_future(steps, None, False), fit._seed)
