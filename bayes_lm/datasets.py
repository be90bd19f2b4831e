"""Series to try the library on: `datasets.load("nile")`."""

from bayes_lm.data.datasets import load, names

__all__ = ["load", "names"]
