"""The engine of a linear Gaussian model, for which the Kalman filter and smoother are exact."""

from bayes_lm._typing import Array, Values
from bayes_lm.design import SMOOTHED
from bayes_lm.engines.base import Forecaster, Known, LeavesOneOut, PathDistribution, Predictor
from bayes_lm.engines.gaussian import GaussianEngine, normal_path
from bayes_lm.gaussian import Smoother
from bayes_lm.gaussian.predictions import can_be_left_out, normal_predictions, predict_left_out


class KalmanEngine(GaussianEngine, LeavesOneOut):
    def path(self, name: str, known: Known, kind: str = SMOOTHED) -> PathDistribution:
        return normal_path(Smoother(self.design, name, known, kind))

    def left_out(self, known: Known, quantiles: bool = True) -> Predictor:
        design, likelihood = self.design, self.likelihood(known)
        kept = can_be_left_out(design.observed, likelihood.basis.columns, likelihood.basis.prior)
        y = design.y.reshape(design.table.y.shape)
        return lambda values: predict_left_out(
            likelihood.problem(values), y, design.log_jacobian, kept
        )

    def from_origin(self, origin: int, known: Known) -> Forecaster:
        design, first = self.design, origin * self.design.table.width
        smoother = Smoother(design.on(design.before(origin)), "y", known)
        y, log_jacobian = design.y[first:], design.log_jacobian[first:]

        def predict(values: Values, shocks: Array) -> tuple[Array, Array]:
            mean, sd = (moment[origin:].ravel() for moment in smoother.moments(values))
            draws = design.transform.inverse(mean + sd * shocks)
            return normal_predictions(y, y - mean, sd**2, log_jacobian).log_density, draws

        return predict
