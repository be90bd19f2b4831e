"""Linear Gaussian calculations on a design, which several engines and the PyMC graph share."""

from bayes_lm.gaussian.likelihood import Likelihood, exact_likelihood
from bayes_lm.gaussian.predictions import Predictions
from bayes_lm.gaussian.smoother import Smoother
