"""Bayesian long-memory and state-space time-series models on PyMC."""

from importlib import import_module
from typing import TYPE_CHECKING

from bayes_lm import caches as _caches
from bayes_lm._version import __version__ as __version__
from bayes_lm.errors import DataError, ModelError

if TYPE_CHECKING:
    from bayes_lm import curves, explore, families, noises
    from bayes_lm.data import datasets
    from bayes_lm.data.files.reading import read_table
    from bayes_lm.model.log_likelihood import compute_log_likelihood
    from bayes_lm.model.model import Model
    from bayes_lm.model.siblings import VAR, Nonlinear, StateSpace
    from bayes_lm.results.fit import Fit
    from bayes_lm.results.path import Path
    from bayes_lm.results.scores.comparison import compare
    from bayes_lm.terms.arfima import ARFIMA
    from bayes_lm.terms.arima import ARIMA
    from bayes_lm.terms.autoregression import TimeVaryingAR
    from bayes_lm.terms.calendar import Fourier, TradingDay
    from bayes_lm.terms.noise import Noise
    from bayes_lm.terms.priors import Prior
    from bayes_lm.terms.regression import Intercept, Polynomial, Regression
    from bayes_lm.terms.score_driven import ScoreDrivenFI
    from bayes_lm.terms.seasonal import Seasonal
    from bayes_lm.terms.trend import Trend
    from bayes_lm.terms.varying import Varying
    from bayes_lm.workflows.backtesting import backtest
    from bayes_lm.workflows.loading import load
    from bayes_lm.workflows.many.fitting import fit_many
    from bayes_lm.workflows.selection import select
    from bayes_lm.workflows.variance import time_varying_variance

__all__ = [
    "ARFIMA",
    "ARIMA",
    "VAR",
    "DataError",
    "Fit",
    "Fourier",
    "Intercept",
    "Model",
    "ModelError",
    "Noise",
    "Nonlinear",
    "Path",
    "Polynomial",
    "Prior",
    "Regression",
    "ScoreDrivenFI",
    "Seasonal",
    "StateSpace",
    "TimeVaryingAR",
    "TradingDay",
    "Trend",
    "Varying",
    "backtest",
    "compare",
    "compute_log_likelihood",
    "curves",
    "datasets",
    "explore",
    "families",
    "fit_many",
    "load",
    "noises",
    "read_table",
    "select",
    "time_varying_variance",
]

_caches.provide()

# Loaded on first use, so that importing the package costs nothing.
_HOMES = {
    "ARFIMA": "terms.arfima",
    "ARIMA": "terms.arima",
    "Fit": "results.fit",
    "Fourier": "terms.calendar",
    "Intercept": "terms.regression",
    "Model": "model.model",
    "Noise": "terms.noise",
    "Nonlinear": "model.siblings",
    "Path": "results.path",
    "Polynomial": "terms.regression",
    "Prior": "terms.priors",
    "Regression": "terms.regression",
    "ScoreDrivenFI": "terms.score_driven",
    "Seasonal": "terms.seasonal",
    "StateSpace": "model.siblings",
    "TimeVaryingAR": "terms.autoregression",
    "TradingDay": "terms.calendar",
    "Trend": "terms.trend",
    "VAR": "model.siblings",
    "Varying": "terms.varying",
    "backtest": "workflows.backtesting",
    "compare": "results.scores.comparison",
    "compute_log_likelihood": "model.log_likelihood",
    "curves": "curves",
    "datasets": "data.datasets",
    "explore": "explore",
    "families": "families",
    "fit_many": "workflows.many.fitting",
    "load": "workflows.loading",
    "noises": "noises",
    "read_table": "data.files.reading",
    "select": "workflows.selection",
    "time_varying_variance": "workflows.variance",
}


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"{__name__}.{_HOMES[name]}")
        return getattr(module, name, module)


def __dir__() -> list[str]:
    return __all__
