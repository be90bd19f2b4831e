"""Heavy-tailed steps for a trend that is flat and then jumps: `Trend(noise=noises.Pearson())`."""

from bayes_lm.terms.noises import Laplace, Mixture, Pearson

__all__ = ["Laplace", "Mixture", "Pearson"]
