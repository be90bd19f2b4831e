"""What a term becomes once it has seen the data: `Component`s, each with at most one `Process`."""

from bayes_lm.components.component import Component, Effect, Output, Season
from bayes_lm.components.local import LocalArmaProcess, LocalProcess
from bayes_lm.components.process import ArmaProcess, Process
from bayes_lm.components.unknown_date import UnknownDate
from bayes_lm.components.volatility import VolatileProcess, Volatility
