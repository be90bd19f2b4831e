"""Paths, forecasts and scores from the differences w = δ(B) y, which need no states.

`sources` writes w as filters of independent stationary series, and `regression` conditions on the
data. Where that would be slow or lose digits they raise `NeedsFilterError`.
"""

from bayes_lm.gaussian.differenced.filtering import DifferencedFilter
from bayes_lm.gaussian.differenced.leave_one_out import LeftOut
from bayes_lm.gaussian.differenced.regression import NeedsFilterError
from bayes_lm.gaussian.differenced.smoother import DifferencedSmoother
