"""An `Estimator` turns an engine into an `Estimate`: a posterior, a maximum, or known values."""

from bayes_lm.inference.draws import each_draw, sampled
from bayes_lm.inference.estimates import Estimate, KnownValues, Maximum, PointEstimate, Posterior
from bayes_lm.inference.estimator import MCMC, Conditioning, Estimator
from bayes_lm.inference.select import maximiser_for, sampler_for
