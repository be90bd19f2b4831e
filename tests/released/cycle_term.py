"""The example of "Adding a term" in the manual of d220891, as a user copied it. Never edit it."""

import numpy as np

from bayes_lm.kernels.block import block_at, invalid_block, new_block
from bayes_lm.kernels.builder import builder
from bayes_lm.terms.domains import Interval, Scale
from bayes_lm.terms.parameter import Parameter
from bayes_lm.terms.term import Component, Process, ProcessTerm


@builder
def cycle(parameters, settings):
    sigma, damping, angle = parameters[0], parameters[1], 2 * np.pi / settings[0]
    if not (sigma.real >= 0 and 0 <= damping.real < 1):
        return invalid_block()
    packed = new_block(2)
    block = block_at(packed, 0)
    for i in range(2):
        block.transition[0, i, i] = damping * np.cos(angle)
        block.transition[0, i, 1 - i] = damping * np.sin(angle) * (1 - 2 * i)
        block.state_cov[0, i, i] = sigma**2
        block.start_cov[i, i] = sigma**2 / (1 - damping**2)
        block.watched[i] = 1  # its column of the transition holds a parameter
    block.loading[0, 0, 0] = block.stationary[0] = 1
    return packed


class Cycle(ProcessTerm):
    default_name = "cycle"

    def __init__(self, period, *, sigma=None, damping=None, name=None):
        self.period, self.sigma, self.damping = period, sigma, damping
        super().__init__(name)

    def parameters(self):
        return (
            Parameter(f"{self.prefix}_sigma", self.sigma, Scale()),
            Parameter(f"{self.prefix}_damping", self.damping, Interval(0, 1, usual_lower=0)),
        )

    def components(self, table):
        process = Process(cycle, self.parameters(), (self.period,))
        return [Component(self.prefix, f"{self.prefix}[t]", process=process)]
