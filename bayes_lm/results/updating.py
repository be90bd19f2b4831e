"""An estimate that has seen further rows."""

from dataclasses import replace

import numpy as np

from bayes_lm.errors import warn
from bayes_lm.kernels.jit import Array
from bayes_lm.results import summary
from bayes_lm.results.draws import each_draw
from bayes_lm.results.estimates import Point, Posterior, Source
from bayes_lm.results.health import MAX_R_HAT, MIN_ESS
from bayes_lm.results.protocol import Engine
from bayes_lm.results.scores import importance

_LEAST_SHARE = 0.3  # of the draws that must still count
_HARMLESS_SHARE = 0.9  # above it, a check that newly fails was on its edge anyway


def updated(
    old: Engine, new: Engine, estimate: Posterior | Point, rng: np.random.Generator
) -> Posterior | Point | None:
    """The estimate on the rows of `new`, or None, with a notice, if it must be made again.

    The weights always start from the sampler's own draws, so that many small updates are as good
    as one large one, and end in a refit as soon.
    """
    if isinstance(estimate, Point):
        if estimate.search is None:
            return new.at(estimate.values)
        held = " Its curves stay level over the new rows." * any(p.curve for p in new.parameters)
        warn(f"A maximum has no draws to reweight, so the model is fitted again.{held}")
        return None
    if old.most_draws:
        warn(
            "A filter's estimates are too noisy or slow to reweight, so the model is fitted again."
        )
        return None
    own = estimate.without(old.integrable)
    if not own.draws:
        return new.completed(own, rng)
    source = estimate.source or Source(own.draws, _logliks(old, own))
    own = replace(own, draws=source.draws)
    weights = importance.smoothed((_logliks(new, own) - source.loglik).ravel())
    if weights.reliable(_LEAST_SHARE):
        # Within each chain, so that R-hat still compares independent runs.
        picks = [importance.resampled(log, log.size, rng) for log in weights.log.reshape(own.shape)]
        chains = np.arange(own.shape[0])[:, None]
        draws = {name: values[chains, picks] for name, values in source.draws.items()}
        reweighted = replace(own, draws=draws, source=source)
        if (
            weights.share > _HARMLESS_SHARE
            or _has_mixed(new, reweighted)
            or not _has_mixed(old, own)
        ):
            return new.completed(reweighted, rng)
    warn(
        f"Reweighting to the new rows would leave too few good draws (Pareto k is "
        f"{weights.pareto_k:.2f}, and {np.nan_to_num(weights.share):.0%} of them count), so the "
        "model is fitted again."
    )
    return None


def _has_mixed(engine: Engine, posterior: Posterior) -> bool:
    table = summary.of_posterior(engine.parameters, posterior, 0.9)
    return table["ess"].min() >= MIN_ESS and not table["r_hat"].max() > MAX_R_HAT


def _logliks(engine: Engine, posterior: Posterior) -> Array:
    predict = engine.one_step(posterior.draws, False)
    rows = len(engine.table.index)
    return each_draw(posterior, lambda values, _: np.nansum(predict(values).log_density), rows)
