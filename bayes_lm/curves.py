"""Curves in u = t/n, for a parameter that changes over time: `ARFIMA(d=curves.Linear())`."""

from bayes_lm.terms.curves import Harmonic, Linear, Polynomial, Spline, Steps

__all__ = ["Harmonic", "Linear", "Polynomial", "Spline", "Steps"]
