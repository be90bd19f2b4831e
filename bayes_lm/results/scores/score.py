"""`Score`: an estimate of how well a model predicts."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.errors import FitWarning, warn
from bayes_lm.results.scores.long_run import standard_error


@dataclass(frozen=True, repr=False, eq=False)
class Score:
    """An expected log predictive density, in the units of the data. Higher is better.

    Attributes
    ----------
    pointwise
        Its terms, by time.
    given
        The observations from which each term is predicted.
    p
        The effective number of parameters, from `loo` and `waic`.
    pareto_k
        By time, how heavy the tail of the importance weights is, from `loo` and `lfo`.
    refits
        The last time that each of the fits made by `lfo` had seen.
    problems
        Why it may be unreliable, in plain words.
    """

    kind: str
    pointwise: pd.Series
    given: str
    p: float = np.nan
    pareto_k: pd.Series | None = None
    refits: list[Any] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    steps: int = 1  # the observations in each term

    @property
    def elpd(self) -> float:
        """The sum of the terms."""
        return float(self.pointwise.sum(skipna=False))

    @property
    def se(self) -> float:
        """The standard error of `elpd`, which allows for the autocorrelation of the terms."""
        times = pd.factorize(self.pointwise.index.get_level_values(0))[0]
        return standard_error(self.pointwise.to_numpy(), times, self.steps)

    def __repr__(self) -> str:
        text = f"{self.kind}: elpd {self.elpd:,.1f} (se {self.se:,.1f})"
        text += f" from {len(self.pointwise):,} terms, given {self.given}"
        if self.p > 0:
            text += f"; {self.p:.1f} effective parameters"
        if self.refits:
            text += f"; {len(self.refits):,} fit(s)"
        return "\n".join([text, *(f"Problem: {problem}" for problem in self.problems)])


def warned(score: Score) -> Score:
    """Warn of the score's problems, and return it."""
    if score.problems:
        warn("\n".join(score.problems), FitWarning)
    return score
