"""What is wrong with a Gaussian likelihood at some values of its parameters, in plain words."""

import numpy as np

from bayes_lm._typing import Values
from bayes_lm.gaussian.likelihood import Likelihood
from bayes_lm.kernels.kalman.rounding import PROMISED, USELESS

_UNEXPLAINED = 3.5  # standard deviations
_SMOOTH = (
    "At these values the process is so smooth, with roots so close together near the unit circle, "
    "that even 32 digits"
)
_LESS_SMOOTH = "Model the differences of the series, with a lower order."


def lost_digits(rounding: float) -> list[str]:
    """`rounding` is how far the log-likelihood may be wrong."""
    if rounding < PROMISED:
        return []
    if rounding < USELESS:
        return [f"{_SMOOTH} leave the log-likelihood uncertain by {rounding:.0e}. {_LESS_SMOOTH}"]
    return [f"{_SMOOTH} cannot give its likelihood, and no result can be trusted. {_LESS_SMOOTH}"]


def unexplained_outliers(likelihood: Likelihood, values: Values) -> list[str]:
    """Name a value that the default priors pass over, and that no regressor accounts for."""
    design = likelihood.design
    if not (rows := design.outliers).size:
        return []
    _, errors, variances = likelihood.algorithm.kernels.one_step(*likelihood.problem(values))
    with np.errstate(invalid="ignore", divide="ignore"):
        distances = np.nan_to_num(np.abs(errors[rows]) / np.sqrt(variances[rows]))
    if distances.max() < _UNEXPLAINED:
        return []
    time, series = divmod(int(rows[distances.argmax()]), design.table.width)
    one = design.table.each[series]
    return [
        f"{one.y_name!r} is {one.y[time]:.6g} at {one.when(time)}, an outlier that the model does "
        "not explain. It decides the estimates, and default priors are scaled without it. If it is "
        "an error, set it to NaN. If it is real, the series needs a transform or heavier tails."
    ]
