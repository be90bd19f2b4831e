"""The first half of every call: from a model and the user's data to an engine."""

from typing import Any

from bayes_lm.design import FitOptions, Specification, checks, make_design, read_data
from bayes_lm.design.description import as_text, describe
from bayes_lm.engines import Engine, select_engine
from bayes_lm.errors import warn
from bayes_lm.inference import sampler_for


def bind(model: Specification, data: Any, options: FitOptions, need_y: bool = True) -> Engine:
    design = make_design(model, read_data(model, data, need_y), options)
    if (options.method, options.m) == ("auto", None) and design.is_truncated:
        truncations = " ".join(design.approximations)
        warn(f"With curves, this ARFIMA has no exact form. {truncations} m= sets the lag.")
    y = design.y[design.observed]
    if design.lagged and y.size and abs(y.mean()) > 3 * y.std():
        warn(
            f"{design.table.y_name!r} lies far from zero, so any change in a coefficient of its "
            "lags moves its level, and the data will allow none. Subtract its mean first."
        )
    return select_engine(design)


def bind_to_estimate(model: Specification, data: Any, options: FitOptions) -> Engine:
    """Also refuse a model whose parameters these data cannot tell."""
    engine = bind(model, data, options)
    checks.check_standalone(engine.design)
    checks.check_estimable(engine.design)
    return engine


def describe_model(model: Specification, data: Any, options: FitOptions) -> str:
    engine = select_engine(design := make_design(model, read_data(model, data), options))
    checks.check_estimable(design)
    estimator = sampler_for(engine).label if options.with_priors else ""
    return as_text(design, describe(design, engine.description, estimator))
