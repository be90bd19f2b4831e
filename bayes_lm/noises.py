"""Heavy-tailed innovations for a trend that jumps: `Trend(noise=noises.Pearson())`."""

from bayes_lm.terms.noises import Laplace, Mixture, Pearson

__all__ = ["Laplace", "Mixture", "Pearson"]
