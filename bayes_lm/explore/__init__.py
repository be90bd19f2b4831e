"""Look before modelling: quick descriptions and classical estimates. PyMC is not loaded.

Each tool takes a Series, a frame or an array, and returns a labelled result with a `plot()`. Rows
are put on their calendar as `Model` does, unless `equally_spaced`. Missing values at the two ends
are dropped, and a tool that cannot take the others refuses them. `overview` is the place to start.
"""

from bayes_lm.explore.autoregression import fit_ar
from bayes_lm.explore.breaks import change_point, segment_ar
from bayes_lm.explore.correlation import acf, ccf, lag_scatter, pacf
from bayes_lm.explore.densities import boxcox, fit_density
from bayes_lm.explore.filters import (
    difference,
    fractional_difference,
    logit,
    moving_average,
    moving_median,
    ratio,
)
from bayes_lm.explore.first_look import overview
from bayes_lm.explore.information import kl_information
from bayes_lm.explore.memory import gph, local_whittle, moving_memory, variance_plot, whittle
from bayes_lm.explore.process import theory
from bayes_lm.explore.regression import (
    polynomial_regression,
    subset_regression,
    trigonometric_regression,
)
from bayes_lm.explore.spectra import periodogram, smoothed_periodogram
from bayes_lm.explore.vector_ar import fit_var

__all__ = [
    "acf",
    "boxcox",
    "ccf",
    "change_point",
    "difference",
    "fit_ar",
    "fit_density",
    "fit_var",
    "fractional_difference",
    "gph",
    "kl_information",
    "lag_scatter",
    "local_whittle",
    "logit",
    "moving_average",
    "moving_median",
    "moving_memory",
    "overview",
    "pacf",
    "periodogram",
    "polynomial_regression",
    "ratio",
    "segment_ar",
    "smoothed_periodogram",
    "subset_regression",
    "theory",
    "trigonometric_regression",
    "variance_plot",
    "whittle",
]
