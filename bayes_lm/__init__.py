"""Bayesian long-memory and state-space time-series models on PyMC.

`__init__.pyi` lists the public names. Type checkers read it, and so does the loader below, which
imports each name on first use so that importing the package is quick.
"""

import lazy_loader

from bayes_lm import caches as _caches
from bayes_lm._version import __version__ as __version__

_caches.provide()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
