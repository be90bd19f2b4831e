"""The distribution of y given the sum of the terms: `Model(terms, family=families.Poisson())`."""

from bayes_lm.terms.families.additive import (
    Laplace,
    LogChiSquare,
    LogExponential,
    Outliers,
    StudentT,
)
from bayes_lm.terms.families.linked import Binomial, NegativeBinomial, Poisson, Volatility

__all__ = [
    "Binomial",
    "Laplace",
    "LogChiSquare",
    "LogExponential",
    "NegativeBinomial",
    "Outliers",
    "Poisson",
    "StudentT",
    "Volatility",
]
