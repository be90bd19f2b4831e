"""The one place where an engine gets its default estimators."""

from bayes_lm.engines import Differentiable, Engine, HasTarget
from bayes_lm.engines.breaks.engine import BreakEngine
from bayes_lm.engines.grid import GridEngine
from bayes_lm.engines.independent import IndependentEngine
from bayes_lm.engines.volatility.engine import VolatilityEngine
from bayes_lm.errors import ModelError, warn
from bayes_lm.inference.breaks.maximum import BreakMaximum
from bayes_lm.inference.breaks.sampler import BreakSampler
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
from bayes_lm.inference.volatility.sampler import VolatilitySampler


def sampler_for(engine: Engine, name: str = "nuts") -> type[MCMC]:
    if isinstance(engine, Differentiable):
        return IMH if name == "imh" else NUTS
    if isinstance(engine, BreakEngine):
        return BreakSampler
    sampler: type[MCMC] = Metropolis if isinstance(engine, GridEngine) else PMMH
    if isinstance(engine, VolatilityEngine):
        sampler = VolatilitySampler
    if name == "imh":
        warn(
            f"sampler='imh' needs an exact likelihood, so this model is fitted by {sampler.label}."
        )
    return sampler


def maximiser_for(engine: Engine) -> type[MaximumLikelihood]:
    if isinstance(engine, VolatilityEngine):
        raise ModelError(
            "fit_ml cannot take StochasticVolatility. The likelihood is an integral over the whole "
            "path of the volatility, which can only be estimated with noise, and a maximum over "
            "that path too has no meaning: it lies at a variance of zero. Use fit, or condition."
        )
    if isinstance(engine, BreakEngine):
        return BreakMaximum
    if isinstance(engine, HasTarget):
        return ApproximateMaximum
    return RegressionMaximum if isinstance(engine, IndependentEngine) else ProfileMaximum
