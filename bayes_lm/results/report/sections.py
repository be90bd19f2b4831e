"""The parts of the page that are computed, each with a sentence on how to read it."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from bayes_lm.results.diagnostics import Diagnostics, some_draws
from bayes_lm.results.estimates import Point, Posterior, is_given
from bayes_lm.results.fit import MINUTES_OF_WORK, Fit
from bayes_lm.results.health import MAX_R_HAT, MIN_ESS
from bayes_lm.results.plots import checks
from bayes_lm.results.plots.bands import MOST_SERIES, fitted_bands, rough_path
from bayes_lm.results.plots.parameters import draw_memory, estimated_memories
from bayes_lm.results.predictive import Forecast
from bayes_lm.results.report import grids, pictures
from bayes_lm.results.report.blocks import Section
from bayes_lm.results.report.horizon import default_steps, forecast_of
from bayes_lm.results.series_view import each_series

MOST_ROWS, _MOST_PATHS, _MOST_MEMORIES = 100, 12, 4
_CLEAR = 0.01  # a p-value that earns a caution
_FEW_DRAWS = 200


def estimates(fit: Fit, prob: float) -> Section:
    table, estimate, section = fit.summary(prob), fit._estimate, Section("Summary")
    if table.empty:
        section.guide = "The model fixes every parameter, so none was estimated."
        return section
    if isinstance(estimate, Posterior):
        law = "Posterior"
        section.guide = (
            f"Each parameter lies between its two quantiles with probability {100 * prob:g}%. The "
            f"draws can be trusted where their effective number (ESS) is at least {MIN_ESS}, and "
            f"R-hat, which compares the chains, is at most {MAX_R_HAT}."
        )
    elif is_given(estimate):
        law, section.guide = "", "These values were given, not estimated."
    else:
        law = "Normal approximation"
        section.guide = (
            "The maximum of the likelihood, with standard errors from its curvature and normal "
            f"{100 * prob:g}% confidence intervals. A value on a bound or a ridge has neither."
        )
    # Coefficients come in hundreds, so they are the ones to go.
    sizes = {label: p.size for p in fit._engine.parameters for label in p.labels}
    kept = sorted(table.index, key=lambda label: (sizes[label], label.endswith("_coef")))
    section.blocks.append(
        grids.of_parameters(table[table.index.isin(kept[:MOST_ROWS])], estimate, prob)
    )
    _note_rest(section, len(table), MOST_ROWS, "parameters", "fit.summary()")
    memories = estimated_memories(fit._engine, table)[:_MOST_MEMORIES]
    for parameter in memories:
        row, title = table.loc[parameter.name], f"{law} of {parameter.name}"
        alt = f"{title}, with its interval from {row['lower']:.2f} to {row['upper']:.2f}."
        draw = partial(draw_memory, parameter=parameter, estimate=estimate, row=row)
        section.blocks.append(pictures.small(title, alt, draw, "d"))
    if memories:
        section.blocks.append(
            "d measures memory. At 0 the past fades quickly; towards 0.5 it fades ever more "
            "slowly; from 0.5 on the process is not stationary. The bar marks the interval."
        )
    return section


def paths(fit: Fit, prob: float) -> Section:
    engine, estimate, table = fit._engine, fit._estimate, fit._engine.table
    guide = f"A line is a mean, and its band holds {100 * prob:g}% at each time by itself. "
    section, (fitted, *names) = Section("Paths", guide), engine.paths
    if fitted == "signal":
        section.guide += "The signal is the series without its noise, given all the data."
    elif fitted:
        section.guide += "A one-step prediction is given only the data before it."
    else:
        section.notes.append("No fit is drawn over the data, since the model cannot draw y.")
    if isinstance(estimate, Point) and not is_given(estimate):
        section.guide += " The estimates count as known, except in the band of a moving parameter."
    if engine.transform.power is not None:
        scale = engine.transform.label(table.y_name)
        section.guide += f" The terms are on the scale of {scale}." * bool(names)
    if isinstance(estimate, Posterior) and (few := some_draws(engine, estimate).size) < _FEW_DRAWS:
        section.notes.append(f"These bands are rough, for they rest on only {few} draws.")
    with section.attempt("The fit to the data"):
        line, bands = fitted_bands(engine, estimate, prob, fit._seed)
        for one, band in zip(table.each, bands, strict=False):
            title = one.y_name + f" and its {line}" * bool(fitted)
            series = pd.Series(one.y, one.index)
            section.blocks.append(pictures.of_fit(title, series, band, line, prob))
    _note_rest(section, table.width, MOST_SERIES, "series", 'fit.path("signal")')
    for name in names[:_MOST_PATHS]:
        title = "Coefficient of " * (name in map(str, table.columns)) + name
        with section.attempt(f"The path {name}"):
            band = rough_path(engine, estimate, name, fit._seed)._band(prob)
            section.blocks.append(pictures.of_path(title, band, prob))
    _note_rest(section, len(names), _MOST_PATHS, "paths", "fit.path(name)")
    return section


def residuals(fit: Fit) -> Section:
    section = Section(
        "Residuals",
        "These are the one-step errors, standardised. If the model is right they are independent "
        "and standard normal, and about 90% of the black marks lie inside the blue bands.",
    )
    views = each_series(fit._engine) or {None: fit._engine}
    for view in list(views.values())[:MOST_SERIES]:
        of = f" of {view.table.y_name}" * (len(views) > 1)
        with section.attempt(f"The residuals{of}"):
            _check(section, Diagnostics(view, fit._estimate, None, fit._seed), of)
    _note_rest(section, len(views), MOST_SERIES, "series", "fit.diagnose()")
    return section


def _check(section: Section, found: Diagnostics, of: str) -> None:
    errors, table = found.residuals.dropna().to_numpy(), found.autocorrelation
    highest = table["acf"].abs().fillna(0).idxmax()
    section.blocks += [
        pictures.of_residuals(f"Residuals{of}", found.residuals),
        pictures.small(
            "Their autocorrelation",
            f"Autocorrelation of the residuals{of}. The largest is "
            f"{table.loc[highest, 'acf']:.2f}, at lag {highest}.",
            partial(checks.draw_autocorrelation, table=table),
            "lag",
        ),
        pictures.small(
            "Their quantiles",
            f"The residuals{of} against normal quantiles. Their central 90% runs from "
            f"{np.quantile(errors, 0.05):.2f} to {np.quantile(errors, 0.95):.2f}, and should from "
            "-1.64 to 1.64.",
            partial(checks.draw_quantiles, errors=errors),
            "normal quantile",
        ),
        " ".join(repr(found).splitlines()),
    ]
    if table["p_value"].iloc[-1] < _CLEAR:
        section.cautions.append(
            f"The residuals{of} are autocorrelated, so the model misses some of the dynamics."
        )
    squares = stats.chi2(errors.size).cdf(errors @ errors)
    if min(squares, 1 - squares) < _CLEAR / 2:
        size, band = ("large", "narrow") if squares > 0.5 else ("small", "wide")
        section.cautions.append(f"The residuals{of} are too {size}, so intervals are too {band}.")
    if stats.jarque_bera(errors).pvalue < _CLEAR:
        section.cautions.append(f"The residuals{of} are not normal, so intervals may mislead.")


def forecast(fit: Fit, given: Forecast | None, prob: float) -> Section:
    section, table = Section("Forecast"), fit._engine.table
    if given is None and table.columns:
        section.notes.append(
            "A forecast needs the future values of the regressors. With those in a DataFrame, "
            "call fit.report(file, forecast=fit.forecast(len(future), future))."
        )
        return section
    with section.attempt("The forecast"):
        ahead = forecast_of(fit, default_steps(table)) if given is None else given
        found = ahead._band(prob)
        parts = {ahead.name: found}
        if isinstance(found.index, pd.MultiIndex):
            parts = {name: part.droplevel(1) for name, part in found.groupby(level=1, sort=False)}
        data = {one.y_name: pd.Series(one.y, one.index) for one in table.each}
        for name, part in list(parts.items())[:MOST_SERIES]:
            picture = pictures.of_forecast(f"Forecast of {name}", data[name], part, prob)
            section.blocks += [picture, grids.of_forecast(part, prob)]
        _note_rest(section, len(parts), MOST_SERIES, "series", "fit.forecast(steps)")
        section.guide = (
            f"If the model holds, each future value falls inside its interval with probability "
            f"{100 * prob:g}%. "
        )
        if isinstance(fit._estimate, Posterior):
            section.guide += "That allows for the uncertainty of the parameters."
        else:
            section.guide += "That takes the parameters as known."
        section.guide += " It rests on the future regressors that were given." * bool(table.columns)
    return section


def scores(fit: Fit) -> Section:
    section, estimate = Section("Scores"), fit._estimate
    if isinstance(estimate, Point):
        criteria, caption = {"Log-likelihood": fit.loglik}, f"From {estimate.count:,} values"
        section.guide = "A higher log-likelihood means a closer fit."
        if not is_given(estimate):
            criteria |= {"AIC": fit.aic, "BIC": fit.bic}
            caption += f", with {len(fit.summary()):,} free parameter(s)"
            section.guide += " AIC and BIC charge for each parameter, and lower is better."
        section.blocks.append(grids.of_criteria(criteria, f"{caption}."))
    else:
        section.guide = (
            "The elpd estimates how well the model predicts values that it has not seen, and "
            "higher is better. p is the effective number of parameters."
        )
        with section.attempt("The scores"):
            if fit._work_left_on_terms() > MINUTES_OF_WORK:
                section.notes.append("These would take long. To have them, call fit.loo() first.")
            else:
                section.blocks.append(grids.of_scores([fit.loo(), fit.waic()]))
    section.guide += " A score means little alone: blm.compare ranks fits to the same data."
    return section


def _note_rest(section: Section, count: int, most: int, what: str, call: str) -> None:
    if count > most:
        section.notes.append(f"{most} of the {count:,} {what} are shown. {call} has the rest.")
