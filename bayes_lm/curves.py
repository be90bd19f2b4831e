"""Curves, for a parameter that changes over time: `ARFIMA(d=curves.Linear())`."""

from bayes_lm.terms.curves import Harmonic, Linear, Periodic, Polynomial, Spline, Steps

__all__ = ["Harmonic", "Linear", "Periodic", "Polynomial", "Spline", "Steps"]
