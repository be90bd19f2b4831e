"""White noise."""

from bayes_lm._typing import Given
from bayes_lm.arguments import spellchecked
from bayes_lm.components import ArmaProcess, Component, LocalArmaProcess
from bayes_lm.data.table import Table
from bayes_lm.kernels.processes.noise import scaled_noise, white_noise
from bayes_lm.parameters import Parameter, Scale
from bayes_lm.terms import local
from bayes_lm.terms.curves import Curve
from bayes_lm.terms.term import ProcessTerm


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
    def __init__(self, sigma: Given | Curve = None, *, name: str | None = None) -> None:
        self.sigma = sigma
        super().__init__(name)

    def parameters(self) -> tuple[Parameter, ...]:
        return (local.scalar(f"{self.prefix}_sigma", "sigma", self.sigma, Scale()),)

    def components(self, table: Table) -> list[Component]:
        process = ArmaProcess(white_noise, self.parameters(), (), moving_average=True)
        if local.has_curve(self.sigma):
            process = LocalArmaProcess.over_paths(scaled_noise, self.parameters(), table)
        text = f"{self.prefix}[t]"
        return [Component(self.prefix, text, (), process, definition="white noise", signal=False)]
