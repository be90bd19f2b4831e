"""The sections of a fit, set in `page.html`."""

import re
from itertools import groupby
from typing import Any

import jinja2

from bayes_lm import axes
from bayes_lm._version import __version__
from bayes_lm.design.description import describe
from bayes_lm.inference import Estimate, KnownValues, Posterior
from bayes_lm.results.record import FitRecord
from bayes_lm.results.report import horizon, sections
from bayes_lm.results.report.blocks import Grid, Picture, Section


def render(record: FitRecord, forecast: Any, prob: float) -> str:
    design, estimate, ahead = record.design, record.estimate, horizon.requested(record, forecast)
    checks = Section("Diagnostics")
    with checks.attempt("The checks"):
        checks.cautions += record.problems
    computed = [
        sections.estimates(record, prob),
        sections.paths(record, prob),
        sections.forecast(record, ahead, prob),
        sections.residuals(record),
        sections.scores(record),
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"short": _short, "runs": _runs}
    return environment.get_template("page.html").render(
        series=", ".join(one.y_name for one in record.table.each),
        how=_how(estimate),
        sampled=design.options.with_priors,
        given=isinstance(estimate, KnownValues),
        call=repr(design.model),
        model=describe(design, record.engine.description, record.estimator.label),
        checks=checks,
        sections=computed,
        most_rows=sections.MOST_ROWS,
        version=__version__,
    )


def _how(estimate: Estimate) -> str:
    if isinstance(estimate, Posterior):
        chains, draws = estimate.shape
        return f"Posterior, from {chains} {'chains' if chains > 1 else 'chain'} of {draws:,} draws"
    return "At known parameters" if isinstance(estimate, KnownValues) else "Maximum likelihood"


def _short(text: str, width: int = 40) -> str:
    """A long name is cut first, so that the sentence around it is kept."""
    return axes.short(re.sub(r"\S{101,}", lambda word: axes.short(word[0], 100), text), width)


def _runs(blocks: list[Grid | Picture | str]) -> list[tuple[str, list[Any]]]:
    """Neighbours of one kind, by its name, so that pictures can share a row."""
    return [(kind.__name__, list(run)) for kind, run in groupby(blocks, type)]
