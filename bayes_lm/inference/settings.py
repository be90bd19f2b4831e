"""How long to sample, and how."""

import sys
from dataclasses import dataclass

from bayes_lm.arguments import probability, whole_number


@dataclass(frozen=True)
class Settings:
    draws: int
    tune: int
    chains: int
    cores: int | None
    target_accept: float
    progressbar: bool

    def __post_init__(self) -> None:
        for name in ("draws", "tune", "chains"):
            whole_number(name, getattr(self, name), 1)
        if self.cores is not None:
            whole_number("cores", self.cores, 1)
        probability("target_accept", self.target_accept)

    def say(self, message: str) -> None:
        if self.progressbar:
            print(message, file=sys.stderr, flush=True)
