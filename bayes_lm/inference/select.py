"""The one place where an engine gets its default estimators."""

from bayes_lm.engines import Differentiable, Engine, MonteCarlo
from bayes_lm.engines.grid import GridEngine
from bayes_lm.engines.independent import IndependentEngine
from bayes_lm.errors import warn
from bayes_lm.inference.estimator import MCMC
from bayes_lm.inference.imh import IMH
from bayes_lm.inference.maximum_likelihood import (
    ApproximateMaximum,
    MaximumLikelihood,
    ProfileMaximum,
    RegressionMaximum,
)
from bayes_lm.inference.nuts import NUTS
from bayes_lm.inference.pmmh import PMMH, Metropolis


def sampler_for(engine: Engine, name: str = "nuts") -> type[MCMC]:
    if isinstance(engine, Differentiable):
        return IMH if name == "imh" else NUTS
    sampler = Metropolis if isinstance(engine, GridEngine) else PMMH
    if name == "imh":
        warn(
            f"sampler='imh' needs an exact likelihood, so this model is fitted by {sampler.label}."
        )
    return sampler


def maximiser_for(engine: Engine) -> type[MaximumLikelihood]:
    if isinstance(engine, MonteCarlo):
        return ApproximateMaximum
    return RegressionMaximum if isinstance(engine, IndependentEngine) else ProfileMaximum
