"""How long to sample, and how."""

import sys
from dataclasses import dataclass

from bayes_lm.arguments import probability, whole_number

COMPILING = "Compiling the model. A new kind of model can take a minute, once."

_MOST_CHAINS, _MOST_STEPS = 1_000, 10_000_000  # the steps of all the chains together


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float
    progressbar: bool

    def __post_init__(self) -> None:
        chains = whole_number("chains", self.chains, 1, _MOST_CHAINS)
        for name in ("draws", "tune"):
            whole_number(name, getattr(self, name), 1, _MOST_STEPS // chains)
        if self.cores is not None:
            whole_number("cores", self.cores, 1)
        probability("target_accept", self.target_accept)

    def say(self, message: str) -> None:
        if self.progressbar:
            print(message, file=sys.stderr, flush=True)
