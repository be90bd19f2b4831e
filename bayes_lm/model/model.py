"""`Model`: a sum of terms, and everything that can be done with it."""

from collections.abc import Hashable
from typing import Self, cast

import numpy as np
import pandas as pd

from bayes_lm._typing import Data, Params, PyMCModel, Seed, TensorVariable
from bayes_lm.arguments import flag, generator, new_seed, probability, spellchecked, whole_number
from bayes_lm.data.transform import Transform
from bayes_lm.design import FitOptions, Specification, checks, harmonics
from bayes_lm.engines import Differentiable, Engine, ObservationDriven
from bayes_lm.engines.from_priors import values_to_simulate
from bayes_lm.engines.gaussian import GaussianEngine
from bayes_lm.engines.particle.engine import ParticleEngine
from bayes_lm.errors import FitWarning, ModelError, unknown, warn
from bayes_lm.inference import Conditioning, maximiser_for, sampler_for
from bayes_lm.inference.estimator import check_sampling
from bayes_lm.inference.maximum_likelihood import check_searchable
from bayes_lm.kernels.particles.weights import SCHEMES
from bayes_lm.model.binding import bind, bind_to_estimate, describe_model
from bayes_lm.model.term_checks import check_family, check_terms
from bayes_lm.parameters import literal, variable_name
from bayes_lm.results.diagnostics.of_data import data_problems
from bayes_lm.results.filtering import Filtering, FilterOptions
from bayes_lm.results.fit import Fit, fitted, with_warnings
from bayes_lm.terms.families.family import Family
from bayes_lm.terms.term import Term


class Model(Specification):
    """A series as a sum of terms.

    In every method `data` is a pandas or polars DataFrame, a Series or an array, with NaN where
    y is missing. `params` is a dict by parameter name. `method` is "auto", the exact filter, or one
    of the published likelihoods "kalman", "innovations", "truncated-kalman" and
    "truncated-innovations"; the last two stop at lag `m`, which is 80 unless given. It may also be
    "particle", or for one state "grid", on `m` cells. `particles` is how many, in place of a choice
    made for you.

    Parameters
    ----------
    terms
        A term, or several joined by `+`.
    y
        The column to model, where there is more than one besides the regressors.
    family
        One of `families`. The sum of the terms is then a hidden signal, and if any term is random
        the model is fitted by particles.
    transform
        "log", or a Box-Cox λ. The terms then describe the transformed series, while forecasts,
        simulations and every score stay in the units of the data.
    equally_spaced
        Take the rows as consecutive steps whatever their dates, as for trading days.
    """

    @spellchecked
    def __init__(
        self,
        terms: Term,
        *,
        y: Hashable | None = None,
        family: Family | None = None,
        transform: str | float | None = None,
        equally_spaced: bool = False,
    ) -> None:
        if not isinstance(terms, Term):
            raise ModelError(
                f"Model takes terms joined by +, as in Intercept() + ARFIMA(), not {terms!r}."
            )
        if not isinstance(y, Hashable):
            raise ModelError(f"`y` is the name of a column, not a {type(y).__name__}.")
        check_family(terms, family, transform)
        check_terms(terms + family if family else terms)
        Transform.named(transform)
        for term in terms.parts:
            for notice in term.notices():
                warn(notice)
        self.terms, self.family, self.transform = terms, family, transform
        self.y, self.equally_spaced = y, flag("equally_spaced", equally_spaced)

    @spellchecked
    def fit(
        self,
        data: Data,
        *,
        draws: int = 2000,
        tune: int | None = None,
        chains: int = 4,
        seed: Seed = None,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
        sampler: str = "nuts",
        target_accept: float | None = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Fit[Self]:
        """The posterior, by Markov chain Monte Carlo. It warns of whatever `Fit.check` finds.

        Ctrl-C keeps the draws so far.

        Parameters
        ----------
        draws, chains
            Each of the `chains` keeps so many `draws`.
        tune
            The steps of warm-up in each chain. By default warm-up ends when it has done its work.
        sampler
            "nuts", or "imh" for independent Metropolis-Hastings, which is several times faster
            with a few parameters and hands over to NUTS where it would mix badly. A model that
            needs particles takes particle MCMC instead.
        target_accept
            A higher value makes NUTS take smaller steps. By default a pilot run chooses it.
        cores
            How many threads to use. By default, one for each chain that has a core.
        """
        check_sampling(draws, tune, chains, cores, target_accept, sampler)
        rng = generator(seed)
        engine = bind_to_estimate(self, data, FitOptions(method, m, particles, with_priors=True))
        if not (engine.design.free or engine.design.unknown_date):
            raise ModelError(
                "Every parameter is fixed, so there is nothing to fit. Use condition()."
            )
        options = draws, tune, chains, cores, target_accept, progressbar
        return with_warnings(fitted(self, engine, sampler_for(engine, sampler)(*options), rng))

    @spellchecked
    def fit_ml(
        self,
        data: Data,
        *,
        method: str = "auto",
        m: int | None = None,
        starts: int | None = None,
        particles: int | None = None,
        seed: Seed = 0,
    ) -> Fit[Self]:
        """The maximum of the likelihood, with standard errors from its curvature.

        The search runs from several `starts`, more with ARMA parts. Priors play no part, except
        that one given for d limits its range.
        """
        starts = None if starts is None else whole_number("starts", starts, 1)
        engine = bind_to_estimate(self, data, FitOptions(method, m, particles))
        check_searchable(engine.design)
        return with_warnings(fitted(self, engine, maximiser_for(engine)(starts), generator(seed)))

    @spellchecked
    def condition(
        self,
        data: Data,
        params: Params | None = None,
        *,
        seed: Seed = 0,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
    ) -> Fit[Self]:
        """A `Fit` at known parameters. `seed` is for the draws of its paths, and for particles."""
        rng, engine = generator(seed), bind(self, data, FitOptions(method, m, particles))
        harmonics.warn_if_stretched(engine.design)
        fit = fitted(self, engine, Conditioning(engine.design.values(params)), rng)
        if not isinstance(engine, GaussianEngine):  # which can fail in silence
            return with_warnings(fit)
        for problem in data_problems(engine.design, fit.record.estimate):
            warn(problem, FitWarning)
        return fit

    @spellchecked
    def loglik(
        self,
        data: Data,
        params: Params | None = None,
        *,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
        seed: Seed = None,
    ) -> float:
        """The log-likelihood with every constant, given the observations of any diffuse period.

        With particles it is an estimate, whose exponential is unbiased.
        """
        rng, engine = generator(seed), bind(self, data, FitOptions(method, m, particles))
        harmonics.warn_if_stretched(engine.design)
        loglik = engine.loglik(values := engine.design.values(params), rng)
        if (loglik == -np.inf or method == "grid") and not isinstance(engine, GaussianEngine):
            for problem in engine.problems(values):
                warn(problem, FitWarning)
        return loglik

    @spellchecked
    def filter(
        self,
        data: Data,
        params: Params | None = None,
        *,
        particles: int = 10_000,
        lag: int = 0,
        resampling: str = "systematic",
        threshold: float = 0.5,
        prob: float = 0.9,
        seed: Seed = None,
    ) -> Filtering:
        """One pass of a particle filter: its `loglik`, its `ess` at each step, and a `summary()`.

        Parameters
        ----------
        params
            A `Nonlinear` model carries those that are left out in its state, and learns them as it
            goes. That is the self-organising filter; `extend` takes it on through new rows.
        lag
            Smooth each time by this many later rows.
        resampling, threshold
            "systematic", "stratified" or "multinomial", whenever the effective number of particles
            is below this share of them.
        prob
            The probability of the intervals.
        """
        if not isinstance(resampling, str) or resampling not in SCHEMES:
            raise ModelError(unknown("resampling", resampling, SCHEMES))
        if threshold not in (0, 1):
            probability("threshold", threshold)
        engine = cast(ParticleEngine, bind(self, data, FitOptions("particle", None, particles)))
        options = FilterOptions(
            particles or 10_000,
            min(whole_number("lag", lag, 0), engine.design.n),
            SCHEMES.index(resampling),
            threshold * (1 + 1e-9),
            probability("prob", prob),
            new_seed(generator(seed)),
        )
        result = Filtering(engine, engine.design.values(params, complete=False), options)
        for problem in result.check():
            warn(problem, FitWarning)
        return result

    @spellchecked
    def simulate(
        self, data_or_n: Data | int, params: Params | None = None, *, seed: Seed = None
    ) -> pd.Series | pd.DataFrame:
        """A Series of length n, or on the times and regressors of some data; a frame, for several.

        Parameters left out of `params` are drawn from their priors. Default priors and a diffuse
        initial state need data that hold y, and the series then repeats their diffuse period.
        For `ScoreDrivenFI`, `params` may hold a whole path of d, as `tvfi_d`.
        """
        rng, engine = generator(seed), bind(self, data_or_n, FitOptions(), need_y=False)
        harmonics.warn_if_stretched(design := engine.design)
        if isinstance(engine, ObservationDriven):
            series = engine.simulate(params, rng)
        else:
            values = values_to_simulate(design, params, rng)
            series = engine.simulator(values)(values, rng)
        finite = np.isfinite(series.ravel()[~design.unknown_regressors]).all()
        if not finite and self.transform is None:
            raise ModelError(
                "The series explodes at these values. Give stationary ones in `params`."
            )
        return design.table.labelled(series, design.table.y_name)

    @spellchecked
    def to_pymc(self, data: Data) -> PyMCModel:
        """A `pm.Model` with a variable for each free parameter and for y, to sample or extend."""
        engine = bind_to_estimate(self, data, FitOptions(), by_priors=True)
        observe = _differentiable(engine).observe
        import pymc as pm

        name = variable_name(engine.design.table.y_name)
        if any(name == parameter.variable_name for parameter in engine.design.free):
            name = f"{name}_observed"
        with pm.Model(model=None) as model:
            observe(name, None)
        return model

    @spellchecked
    def observe(self, name: str, data: Data, *, dims: str | None = None) -> TensorVariable:
        """Add y to the `pm.Model` that is open, as an observed variable called `name`.

        The terms' arguments may be variables of that model. Other free parameters become variables
        under their usual names, or with `name` in front if those are taken.
        """
        engine = bind(self, data, FitOptions(), may_be_constant=False)
        observe = _differentiable(engine).observe
        checks.check_estimable(engine.design, by_priors=True)
        return observe(name, dims)

    @spellchecked
    def describe(self, data: Data, *, method: str = "auto", m: int | None = None) -> str:
        """The equation, the priors as scaled to these data, and the engine."""
        return describe_model(self, data, FitOptions(method, m, with_priors=True))

    def __repr__(self) -> str:
        options = {"y": self.y, "family": self.family, "transform": self.transform}
        options["equally_spaced"] = self.equally_spaced or None
        given = (f", {key}={literal(value)}" for key, value in options.items() if value is not None)
        return f"Model({self.terms!r}{''.join(given)})"


def _differentiable(engine: Engine) -> Differentiable:
    if date := engine.design.unknown_date:
        raise ModelError(
            f"The unknown date of {date.path} has no gradient, so NUTS cannot sample it. Use "
            "model.fit, or give the date."
        )
    if not isinstance(engine, Differentiable):
        raise ModelError(
            "This likelihood is estimated by particles, so PyMC cannot sample it: NUTS needs "
            "a gradient, and pm.Metropolis estimates the current point anew at each step, which "
            "gives a wrong posterior. Use model.fit."
        )
    return engine
