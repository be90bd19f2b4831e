"""What is wrong with a fit, in plain words, each with its remedy."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from bayes_lm.errors import listed
from bayes_lm.inference.optimiser import CLOSE
from bayes_lm.kernels.jit import Array
from bayes_lm.results.estimates import Point, Posterior
from bayes_lm.results.protocol import Engine
from bayes_lm.terms.curves import Steps
from bayes_lm.terms.domains import Interval, Lags, Scale, Weight
from bayes_lm.terms.parameter import Parameter, Values, split
from bayes_lm.terms.priors import rounded
from bayes_lm.terms.regions import Region

MAX_R_HAT, MIN_ESS = 1.01, 400
_CUT_SHORT = 0.01  # the share of draws at the maximum tree depth
_NEAR_ONE = 0.97  # a root that all but cancels a difference
_STICKY = 0.05  # the share of proposals accepted
_SEPARATE_MODES = 1.1  # R-hat
_INSEPARABLE = -0.9  # the correlation of two variances
_LET_D_RISE = (
    "Let d take that part: lower p by one, and use ARFIMA(stationary=False), whose free level "
    "replaces any Intercept or `mean`."
)


def of_posterior(engine: Engine, posterior: Posterior, table: pd.DataFrame) -> Iterator[str]:
    """`table` is the fit's summary."""
    yield from _unfinished(engine, posterior)
    yield from _sampler(engine, posterior, table)
    medians = {name: np.median(draws, axis=(0, 1)) for name, draws in posterior.draws.items()}
    yield from engine.problems(medians)
    yield from _disguised_differences(engine.parameters, medians)
    drawn = [p for p in engine.parameters if p.name in posterior.draws]
    for parameter in drawn:
        if isinstance(parameter.domain, Interval) and parameter.role == "d":
            yield from _piled(engine, parameter, posterior.draws[parameter.name])
        if isinstance(parameter.domain, Region):
            yield from _curve_at_bound(parameter, posterior.draws[parameter.name], 0.01)
        if _is_ar(parameter):
            sums = posterior.draws[parameter.name].sum(axis=-1)
            yield from _near_unit_root(parameter, sums.mean(), sums.std())
    scales = [p.name for p in drawn if isinstance(p.domain, Scale) and p.role]
    for first, second in combinations(scales, 2):
        variances = [posterior.draws[name].ravel() ** 2 for name in (first, second)]
        if min(map(np.ptp, variances)) > 0 and np.corrcoef(variances)[0, 1] < _INSEPARABLE:
            yield _inseparable(first, second)


def of_point(engine: Engine, point: Point) -> Iterator[str]:
    search, parameters = point.search, engine.parameters
    if not np.isfinite(point.loglik):
        yield "The likelihood is zero at these values. Check them against the scale of the data."
    yield from engine.problems(point.values)
    if search is None or point.covariance is None:
        return
    if not search.converged:
        yield (
            "The search stopped while the likelihood was still rising, so this is not its maximum. "
            "Raise `starts`, or simplify the model."
        )
    yield from _disguised_differences(parameters, point.values)
    bounded = list(search.on_bound)
    for parameter in parameters:
        if isinstance(parameter.domain, Region):
            pressed = list(_curve_at_bound(parameter, point.values[parameter.name], 0.002))
            bounded += [parameter.name] * len(pressed)
            yield from pressed
        elif parameter.name in search.on_bound:
            yield _on_bound(parameter, point.values[parameter.name])
    if ridge := [name for name in search.undetermined if name not in bounded]:
        yield (
            f"The likelihood is flat along {listed(ridge)}: the data cannot separate them "
            "from the other parameters, and there is no standard error. Fix one, or drop a term."
        )
    yield from _curvature(parameters, point.values, point.covariance, search.undetermined)
    for height, values in search.rivals[:1]:
        if point.loglik - height < CLOSE:
            yield _rival(point.loglik - height, values)


def _curvature(
    parameters: list[Parameter], values: Values, covariance: Array, undetermined: list[str]
) -> Iterator[str]:
    """What the standard errors show: an estimate near its bound, or two that trade off."""
    places = split(np.arange(len(covariance)), parameters)
    firm = [p for p in parameters if p.name not in undetermined]

    def between(first: Parameter, second: Parameter) -> float:
        return covariance[np.ix_(np.ravel(places[first.name]), np.ravel(places[second.name]))].sum()

    for p in firm:
        total, se = values[p.name].sum(), np.sqrt(between(p, p))
        if _is_ar(p):
            yield from _near_unit_root(p, total, se)
        if isinstance(p.domain, Interval) and p.domain.upper - total < se < 0.1:
            yield (
                f"{p.name} is within one standard error of its bound at {p.domain.upper:g}, "
                f"where that error means little. {p.domain.above}"
            )
    for a, b in combinations([p for p in firm if isinstance(p.domain, Scale) and not p.shape], 2):
        if between(a, b) < -0.99 * np.sqrt(between(a, a) * between(b, b)):
            yield _inseparable(a.name, b.name)


def _unfinished(engine: Engine, posterior: Posterior) -> Iterator[str]:
    if posterior.interrupted:
        chains, draws = posterior.shape
        yield (
            f"Sampling was interrupted; {chains} chain(s) of {draws:,} draws were kept. "
            "Fit again for the full number."
        )
    if absent := [p.name for p in engine.parameters if p.name not in posterior.draws]:
        yield f"There are no draws of {', '.join(absent)}, though paths allow for them. Fit again."


def _sampler(engine: Engine, posterior: Posterior, table: pd.DataFrame) -> Iterator[str]:
    stats: Any = {} if posterior.stats is None else posterior.stats
    if "particles" in stats and (share := float(stats["accepted"].mean())) < _STICKY:
        yield (
            f"Only {share:.1%} of the proposals passed, as when the likelihood is too noisy. "
            f"Fit with particles={4 * int(stats['particles'].max())}, or more `tune`."
        )
    if count := int(np.sum(stats.get("diverging", 0))):
        yield (
            f"{count:,} of {posterior.size:,} draws followed a divergence, so part of "
            "the posterior may be missing. Fit with target_accept=0.99, or give tighter priors."
        )
    if (count := int(np.sum(stats.get("maxdepth_reached", 0)))) > _CUT_SHORT * posterior.size:
        yield (
            f"{count:,} of {posterior.size:,} draws stopped at the maximum tree depth, so NUTS is "
            "slow to cross the posterior, which may be a narrow ridge. Fit with more `tune`; if "
            "that fails, centre the regressors, or fix one of two parameters that trade off."
        )
    if (high := table["r_hat"][table["r_hat"] > MAX_R_HAT]).size:
        remedy = "Fit with more `tune` and `draws`."
        if high.max() > _SEPARATE_MODES:
            remedy = "Do not use this fit. Unless the run was very short there are several modes"
            if {"ar", "ma"} <= {p.role.removeprefix("seasonal_") for p in engine.parameters}:
                remedy += ", as when AR and MA roots nearly cancel: lower the orders, or"
            else:
                remedy += ":"
            remedy += " choose one by the priors."
        yield (
            f"The chains disagree, or drift: R-hat is up to {high.max():.3f} for "
            f"{listed(high.index)}, and should be at most {MAX_R_HAT}. {remedy}"
        )
    if (low := table["ess"].fillna(0)[~(table["ess"] >= MIN_ESS)]).size:
        yield (
            f"The effective sample size (ESS) is as low as {low.min():.0f} for "
            f"{listed(low.index)}, and should be at least {MIN_ESS}. Fit with more `draws`."
        )


def _piled(engine: Engine, parameter: Parameter, draws: Array) -> Iterator[str]:
    """The posterior is narrow, and still dense where it meets an end of the prior."""
    lower, upper = engine.prior_limits(parameter)
    for end in (lower, upper):
        near, middle = np.quantile(np.abs(draws - end), [0.05, 0.5])
        if near < 0.25 * draws.std() and middle < 0.25 * (upper - lower):
            yield (
                f"The posterior of {parameter.name} is piled against its bound at {end:g}. "
                f"{_past(parameter, end, end == upper)}"
            )


def _curve_at_bound(parameter: Parameter, values: Array, near: float) -> Iterator[str]:
    """Whether most of these curves come `near` an end, as a share of the range or of their top."""
    domain = parameter.domain
    assert isinstance(domain, Region)
    if domain.positive and isinstance(parameter.curve, Steps):
        return  # its levels may differ by any factor
    heights = values.reshape(-1, parameter.size)[::4] @ domain.outline.T
    lowest, highest = np.median(heights.min(axis=1)), np.median(heights.max(axis=1))
    near *= domain.upper - domain.lower if domain.bounded else highest * domain.positive
    for end, gap, remedy in (
        (domain.lower, lowest - domain.lower, domain.below),
        (domain.upper, domain.upper - highest, domain.above),
    ):
        if gap < near:
            yield (
                f"The curve {parameter.path} presses on its bound at {end:g}, so its band is too "
                f"narrow there. {remedy or 'Try a curve with fewer coefficients.'}"
            )


def _is_ar(parameter: Parameter) -> bool:
    return isinstance(parameter.domain, Lags) and parameter.domain.sign > 0


def _near_unit_root(parameter: Parameter, total: float, sd: float) -> Iterator[str]:
    """`total` is the sum of the AR coefficients, which is one at a unit root."""
    if 1 - total >= min(3 * sd, 0.1):
        return
    if remedy := parameter.domain.above:
        yield f"{parameter.name} is against its bound, a unit root. {remedy}"
    else:
        yield (
            f"{parameter.name} is against its bound, a unit root, where it stands in for one more "
            f"unit of d. {_LET_D_RISE}"
        )


def _disguised_differences(parameters: list[Parameter], values: Values) -> Iterator[str]:
    """A root near one does the work of a whole unit of d, however small its standard error."""
    names = {p.name for p in parameters if p.name in values}
    for memory in (p for p in parameters if p.role == "d" and p.name in names and not p.curve):
        d, prefix = float(values[memory.name]), memory.name.removesuffix("d")
        ar, ma = (values.get(prefix + part, np.empty(0)) for part in ("ar", "ma"))
        if d < -0.25 and (root := _largest_root(ar)) > _NEAR_ONE:
            yield (
                f"{memory.name} is {d:.3f}, but {prefix}ar has a root of {root:.4g} that undoes a "
                f"whole unit of it. This is d + 1 in disguise: the memory is about {d + 1:.2f}. "
                f"{_LET_D_RISE}"
            )
        if d > 0.75 and (root := _largest_root(-ma)) > _NEAR_ONE:
            yield (
                f"{memory.name} is {d:.3f}, but {prefix}ma has a root of {root:.4g} that undoes a "
                f"whole unit of it. This is d - 1 in disguise: the memory is about {d - 1:.2f}. "
                "Lower q by one."
            )


def _largest_root(coefficients: Array) -> float:
    """The inverse root of 1 − φ₁B − … that is nearest to one, as one less that distance."""
    roots = np.roots(np.append(1.0, -coefficients))
    return 1 - float(np.abs(roots - 1).min(initial=1.0))


def _on_bound(parameter: Parameter, value: Array) -> str:
    name, domain = parameter.name, parameter.domain
    if isinstance(domain, Scale):
        return (
            f"{'An entry of ' * (parameter.size > 1)}{name} is estimated as zero, and has no "
            f"standard error. Fix it at zero, or drop what it scales."
        )
    if isinstance(domain, Lags):
        remedy = domain.above or "Lower the order, or let d take the root."
        return f"{name} has reached its bound, a unit root, and has no standard error. {remedy}"
    if parameter.shape:
        return f"{name} has reached its bound, and has no standard error. {domain.above}"
    end = round(float(value), 5) + 0.0
    remedy = _past(parameter, end, bool(value < end))
    if isinstance(domain, Weight) and parameter.given is None:
        remedy = domain.above if value > np.mean(domain.searched) else domain.below
    return f"{name} has reached its bound at {end:g}, and has no standard error. {remedy}"


def _past(parameter: Parameter, end: float, is_upper: bool) -> str:
    """How to let a bounded parameter pass `end`."""
    domain = parameter.domain
    if domain.lower < end < domain.upper:
        wider = f"Prior('Uniform', lower={domain.lower:g}, upper={domain.upper:g})"
        return f"The prior sets that bound; {wider} lifts it."
    return domain.above if is_upper else domain.below


def _inseparable(first: str, second: str) -> str:
    return (
        f"The data can hardly separate {first} from {second}: one variance rises as the other "
        "falls. Fix one of them, give it an informative prior, or drop its term."
    )


def _rival(drop: float, values: Values) -> str:
    side = "lower" if drop > 0 else "higher but with a root that nearly cancels a difference"
    place = ", ".join(f"{name} = {rounded(value)}" for name, value in values.items())
    return (
        f"The likelihood has a second mode, {abs(drop):.2f} {side}, at {place}. The standard "
        "errors do not allow for it. A simpler model may have one."
    )
