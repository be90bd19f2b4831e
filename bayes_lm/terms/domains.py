"""The earlier names of the constraints, for terms written with them. New ones use `extend`."""

from bayes_lm.parameters import Constraint as Domain
from bayes_lm.parameters import Interval, Mapped, Scale
from bayes_lm.parameters import LagPolynomial as Lags
from bayes_lm.parameters import Unitless as Weight

__all__ = ["Domain", "Interval", "Lags", "Mapped", "Scale", "Weight"]
