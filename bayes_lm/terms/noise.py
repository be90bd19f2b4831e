"""White noise."""

from typing import Any

from bayes_lm.arguments import spellchecked
from bayes_lm.data.table import Table
from bayes_lm.kernels.processes.noise import scaled_noise, white_noise
from bayes_lm.terms import local
from bayes_lm.terms.domains import Scale
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.term import Component, Process, ProcessTerm


class Noise(ProcessTerm):
    """Independent normal errors. They are part of y, but not of the signal.

    Parameters
    ----------
    sigma
        The standard deviation, called `noise_sigma`: a number, a prior or a curve.
    name
        Another prefix.
    """

    default_name = "noise"

    @spellchecked
    def __init__(self, sigma: Any = None, *, name: str | None = None) -> None:
        self.sigma = sigma
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        return (local.scalar(f"{self.prefix}_sigma", "sigma", self.sigma, Scale()),)

    def components(self, table: Table) -> list[Component]:
        process = Process(white_noise, self.parameters(), (), moving_average=True)
        if local.has_curve(self.sigma):
            process = local.over_paths(scaled_noise, self.parameters(), table)
        text = f"{self.prefix}[t]"
        return [Component(self.prefix, text, (), process, definition="white noise", signal=False)]
