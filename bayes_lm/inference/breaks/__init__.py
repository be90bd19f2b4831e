"""Estimating a model with a break at an unknown date."""
