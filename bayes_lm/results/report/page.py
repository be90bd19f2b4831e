"""The sections of a fit, set in `page.html`."""

import re
from itertools import groupby
from typing import Any

import jinja2

from bayes_lm import axes
from bayes_lm._version import __version__
from bayes_lm.results.estimates import Point, Posterior, is_given
from bayes_lm.results.fit import Fit
from bayes_lm.results.report import horizon, sections
from bayes_lm.results.report.blocks import Grid, Picture, Section


def render(fit: Fit, forecast: Any, prob: float) -> str:
    engine, estimate, ahead = fit._engine, fit._estimate, horizon.requested(fit, forecast)
    health = Section("Health checks")
    with health.attempt("The checks"):
        health.cautions += fit.check()
    computed = [
        sections.estimates(fit, prob),
        sections.paths(fit, prob),
        sections.forecast(fit, ahead, prob),
        sections.residuals(fit),
        sections.scores(fit),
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
        series=", ".join(one.y_name for one in engine.table.each),
        how=_how(estimate),
        sampled=isinstance(estimate, Posterior),
        given=is_given(estimate),
        call=engine.title,
        model=engine.description,
        health=health,
        sections=computed,
        most_rows=sections.MOST_ROWS,
        version=__version__,
    )


def _how(estimate: Posterior | Point) -> str:
    if isinstance(estimate, Posterior):
        chains, draws = estimate.shape
        return f"Posterior, from {chains} chain{'s' * (chains > 1)} of {draws:,} draws"
    return "At known parameters" if is_given(estimate) else "Maximum likelihood"


def _short(text: str, width: int = 40) -> str:
    """A long name is cut first, so that the sentence around it is kept."""
    return axes.short(re.sub(r"\S{101,}", lambda word: axes.short(word[0], 100), text), width)


def _runs(blocks: list[Grid | Picture | str]) -> list[tuple[str, list[Any]]]:
    """Neighbours of one kind, by its name, so that pictures can share a row."""
    return [(kind.__name__, list(run)) for kind, run in groupby(blocks, type)]
