"""A model's terms bound to one table of data: the arrays, the default priors and the refusals."""

from bayes_lm.design.design import Design
from bayes_lm.design.latent import LatentDesign
from bayes_lm.design.select import make_design
from bayes_lm.design.specification import FitOptions, Specification, read_data, regressor_names
from bayes_lm.design.targets import ADJUSTED, FILTERED, KINDS, PREDICTED, SMOOTHED
from bayes_lm.design.volatility import VolatilityDesign
