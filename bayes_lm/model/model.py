"""`Model`: a sum of terms, and everything that can be done with it."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from bayes_lm.arguments import (
    Seed,
    flag,
    generator,
    new_seed,
    probability,
    spellchecked,
    whole_number,
)
from bayes_lm.data.frames import Selection
from bayes_lm.data.transform import Transform
from bayes_lm.errors import FitWarning, ModelError, unknown, warn
from bayes_lm.inference.settings import Settings
from bayes_lm.kernels.particles.weights import SCHEMES
from bayes_lm.model import autoregressive, checks, estimation, methods, score_driven, truncation
from bayes_lm.model.description import describe
from bayes_lm.model.design import Design
from bayes_lm.model.engine import GaussianEngine
from bayes_lm.model.latent.design import LatentDesign
from bayes_lm.model.latent.engine import LatentEngine
from bayes_lm.model.latent.filtering import Filtering, Options
from bayes_lm.model.latent.independent import IndependentEngine
from bayes_lm.model.latent.swarm import MAX_PARTICLES
from bayes_lm.model.likelihood import Likelihood
from bayes_lm.model.methods import Method
from bayes_lm.model.specification import Procedure, Specification
from bayes_lm.results.estimates import Point
from bayes_lm.results.fit import Fit, estimated, with_warnings
from bayes_lm.terms.families.family import Family
from bayes_lm.terms.parameter import variable_name
from bayes_lm.terms.term import Term

Params = Mapping[str, Any] | None


class Model:
    """A series as a sum of terms.

    In every method `data` is a pandas or polars DataFrame, a Series or an array, with NaN at the
    gaps of y. `params` is a dict by parameter name. `method` is "auto", the exact filter, or one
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
        checks.check_family(terms, family, transform)
        checks.check_terms(terms + family if family else terms)
        Transform.named(transform)
        for term in terms.parts:
            for notice in term.notices():
                warn(notice)
        self.terms, self.family, self.transform = terms, family, transform
        self.y: Selection = y
        self.equally_spaced = flag("equally_spaced", equally_spaced)

    @spellchecked
    def fit(
        self,
        data: Any,
        *,
        draws: int = 2000,
        tune: int = 1000,
        chains: int = 4,
        seed: Seed = None,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
        target_accept: float = 0.95,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Fit:
        """The posterior, by NUTS or particle MCMC. It warns of whatever `Fit.check` finds.

        Each of the `chains` takes `tune` steps of warm-up and then keeps `draws`. A higher
        `target_accept` makes NUTS take smaller steps. Ctrl-C keeps the draws so far.
        """
        settings = Settings(draws, tune, chains, cores, target_accept, progressbar)
        rng = generator(seed)
        design, _ = self._estimable(data, method, m)
        if not design.free:
            raise ModelError(
                "Every parameter is fixed, so there is nothing to fit. Use condition()."
            )
        procedure = Procedure(method, m, None, settings, _count(design, method, particles))
        return estimated(self._engine(design, procedure), rng)

    @spellchecked
    def fit_ml(
        self,
        data: Any,
        *,
        method: str = "auto",
        m: int | None = None,
        starts: int | None = None,
        particles: int | None = None,
        seed: Seed = 0,
    ) -> Fit:
        """The maximum of the likelihood, with standard errors from its curvature.

        The search runs from several `starts`, more with ARMA parts. Priors play no part, except
        that one given for d limits its range.
        """
        starts = None if starts is None else whole_number("starts", starts, 1)
        design, _ = self._estimable(data, method, m)
        for parameter in design.free:
            if not parameter.domain.searchable:
                raise ModelError(
                    f"fit_ml cannot search the range of the prior of {parameter.name}. Use fit, or "
                    "build it in `matrices` from parameters whose entries share one range."
                )
        if design.roughness:
            warn(
                "Maximum likelihood has no priors, so it fits a Spline without its penalty. Keep "
                "the knots few, or use fit."
            )
        if given := [p.name for p in design.free if p.curve and p.given is not None]:
            warn(f"Maximum likelihood ignores the prior of {', '.join(given)}, bounds included.")
        if design.recursion and design.recursion.rough:
            warn(
                "At this `scaling` the likelihood is not smooth, so its maximum and standard "
                "errors are rough. scaling='smooth' avoids that."
            )
        procedure = Procedure(method, m, starts, None, _count(design, method, particles))
        return estimated(self._engine(design, procedure), generator(seed))

    @spellchecked
    def condition(
        self,
        data: Any,
        params: Params = None,
        *,
        seed: Seed = 0,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
    ) -> Fit:
        """A `Fit` at known parameters. `seed` is for the draws of its paths, and for particles."""
        rng = generator(seed)
        engine, point = self._at(data, params, method, m, particles, rng)
        fit = Fit(engine, point, new_seed(rng))
        return with_warnings(fit) if engine.design.latent else fit

    @spellchecked
    def loglik(
        self,
        data: Any,
        params: Params = None,
        *,
        method: str = "auto",
        m: int | None = None,
        particles: int | None = None,
        seed: Seed = None,
    ) -> float:
        """The log-likelihood with every constant, given the values that resolve a diffuse start.

        With particles it is an estimate, whose exponential is unbiased.
        """
        engine, point = self._at(data, params, method, m, particles, generator(seed))
        if engine.design.latent and (point.loglik == -np.inf or method == "grid"):
            for problem in engine.problems(point.values):
                warn(problem, FitWarning)
        return point.loglik

    @spellchecked
    def filter(
        self,
        data: Any,
        params: Params = None,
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
        design = self._design(data, "particle")
        options = Options(
            _count(design, "particle", particles) or 10_000,
            min(whole_number("lag", lag, 0), design.n),
            SCHEMES.index(resampling),
            threshold * (1 + 1e-9),
            probability("prob", prob),
            new_seed(generator(seed)),
        )
        engine: Any = self._engine(design, Procedure("particle"))
        result = Filtering(engine, design.values(params, complete=False), options)
        for problem in result.check():
            warn(problem, FitWarning)
        return result

    @spellchecked
    def simulate(self, data_or_n: Any, params: Params = None, *, seed: Seed = None) -> Any:
        """A Series of length n, or on the times and regressors of some data; a frame, for several.

        Parameters left out of `params` are drawn from their priors. Default priors and a diffuse
        start need data that hold y; a diffuse start then repeats the observation that resolves it.
        For `ScoreDrivenFI`, `params` may hold a whole path of d, as `tvfi_d`.
        """
        rng, design = generator(seed), self._design(data_or_n, need_y=False)
        params, path = score_driven.given_path(design, params)
        values = design.values(params, complete=False)
        checks.check_drawable(design, values)
        if missing := [p for p in design.free if p.name not in values]:
            from bayes_lm.model.graph import draw_from_priors

            values |= draw_from_priors(design, missing, rng)
        if design.lagged:
            series = autoregressive.simulate(self._engine(design, None), values, rng)
        elif path is None:
            series = self._engine(design, None).simulator(values)(values, rng)
        else:
            series = score_driven.simulate_along(design, values, path, rng)
        finite = np.isfinite(series.ravel()[~design.unknown_regressors]).all()
        if not finite and self.transform is None:
            raise ModelError(
                "The series explodes at these values. Give stationary ones in `params`."
            )
        return design.table.labelled(series, design.table.y_name)

    @spellchecked
    def to_pymc(self, data: Any) -> Any:
        """A `pm.Model` with a variable for each free parameter and for y, to sample or extend."""
        design, _ = self._estimable(data, "auto", None)
        checks.check_differentiable(design)
        import pymc as pm

        name = variable_name(design.table.y_name)
        taken = any(name == parameter.variable_name for parameter in design.free)
        with pm.Model(model=None) as model:
            _observe(f"{name}_observed" if taken else name, design, None)
        return model

    @spellchecked
    def observe(self, name: str, data: Any, *, dims: str | None = None) -> Any:
        """Add y to the `pm.Model` that is open, as an observed variable called `name`.

        The terms' arguments may be variables of that model. Other free parameters become variables
        under their usual names, or with `name` in front if those are taken.
        """
        design = self._design(data)
        checks.check_differentiable(design)
        checks.check_estimable(design)
        return _observe(name, design, dims)

    @spellchecked
    def describe(self, data: Any, *, method: str = "auto", m: int | None = None) -> str:
        """The equation, the priors as scaled to these data, and the engine."""
        return self._describe(data, Procedure(method, m), with_priors=True)

    def __repr__(self) -> str:
        return str(self._specification)

    def _describe(self, data: Any, procedure: Procedure, with_priors: bool) -> str:
        design = self._specification.design(self._specification.table(data), procedure)
        checks.check_estimable(design)
        return describe(design, methods.choose(design, procedure.method, procedure.m), with_priors)

    @property
    def _specification(self) -> Specification:
        return Specification(self.terms, self.y, self.transform, self.equally_spaced, self.family)

    def _design(
        self, data: Any, method: str = "auto", m: int | None = None, need_y: bool = True
    ) -> Design:
        table = self._specification.table(data, need_y)
        design = self._specification.design(table, Procedure(method, m))
        if method == "auto" and m is None and design.is_cut:
            cuts = " ".join(truncation.sentences(design))
            warn(f"With curves, this ARFIMA has no exact form. {cuts} m= sets the lag.")
        if (
            design.lagged
            and design.seen.any()
            and abs(np.nanmean(design.y)) > 3 * np.nanstd(design.y)
        ):
            warn(
                f"{table.y_name!r} lies far from zero, so any change in a coefficient of its lags "
                "moves its level, and the data will allow none. Subtract its mean first."
            )
        return design

    def _estimable(self, data: Any, method: str, m: int | None) -> tuple[Design, Method]:
        design = self._design(data, method, m)
        checks.check_standalone(design)
        checks.check_estimable(design)
        chosen = methods.choose(design, method, m)
        methods.check_mean_is_kept(design, chosen)
        return design, chosen

    def _at(
        self, data: Any, params: Params, method: str, m: int | None, particles: int | None, rng: Any
    ) -> tuple[GaussianEngine, Point]:
        design = self._design(data, method, m)
        values, count = design.values(params), _count(design, method, particles)
        chosen = methods.choose(design, method, m)
        plain = method == "auto" and m is None and count is None
        engine = self._engine(design, None if plain else Procedure(method, m, particles=count))
        if design.latent:
            return engine, engine.at(values, rng)
        checks.check_resolved(design)
        checks.check_random(design, values)
        return engine, estimation.at_known_values(Likelihood(design, chosen), values)

    def _engine(self, design: Design, procedure: Procedure | None) -> GaussianEngine:
        kind = score_driven.ScoreDrivenEngine if design.recursion else GaussianEngine
        kind = autoregressive.AutoregressiveEngine if design.lagged else kind
        if isinstance(design, LatentDesign):
            exact = design.independent and not (procedure and procedure.particles)
            kind = IndependentEngine if exact else LatentEngine
        return kind(self._specification, design, procedure)


def _observe(name: str, design: Design, dims: str | None) -> Any:
    from bayes_lm.model import graph
    from bayes_lm.model.latent import distributions

    if isinstance(design, LatentDesign):
        return distributions.observe(name, design, dims)
    return graph.observe(name, Likelihood(design, methods.exact(design)), dims)


def _count(design: Design, method: str, particles: int | None) -> int | None:
    if particles is not None and (not design.latent or method == "grid"):
        raise ModelError(
            "This likelihood needs no particles. Drop `particles`, or use method='particle'."
        )
    return None if particles is None else whole_number("particles", particles, 2, MAX_PARTICLES)
