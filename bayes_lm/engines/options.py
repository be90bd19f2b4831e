"""Refusals of the options that an engine has no use for."""

from bayes_lm.design import Design
from bayes_lm.errors import ModelError

MAX_PARTICLES = 10_000_000


def refuse_particles(design: Design) -> None:
    if design.options.particles is not None:
        raise ModelError(
            "This likelihood needs no particles. Drop `particles`, or use method='particle'."
        )


def refuse_cells(design: Design) -> None:
    if design.options.m is not None and not design.is_truncated:
        raise ModelError(
            "m= is the number of cells of method='grid'. For particles, use particles=."
        )
