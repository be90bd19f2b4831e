"""States of a `StateSpace` that start very wide, or diffuse, taken out of the filter as regressors.

Left in it, a variance of 10⁶ would cancel every digit of the first smoothed variances.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.errors import ModelError, warn
from bayes_lm.parameters import Constraint, Parameter, Prior

_WIDE, _HARMFUL = 1e3, 1e7  # times the variance of the series' changes


class Start(NamedTuple):
    parameter: Parameter
    states: Array  # (times, m, size) what its entries add to each
    series: Array  # (times, series, size)


def split_off(trials: Sequence[Mapping[str, Array]], y: Array) -> tuple[Array, list[Start]]:
    """Find those states, and make their parameters. `trials` are the matrices at two values."""
    first, second = trials
    m, changes = first["transition"].shape[-1], np.ma.masked_invalid(np.diff(y, axis=0))
    if "start_cov" not in first:
        radii = [np.abs(np.linalg.eigvals(np.nan_to_num(t["transition"][0]))).max() for t in trials]
        if radii[0] == radii[1] > 1 - 1e-9:
            raise ModelError(
                "transition has a root on or outside the unit circle, so the states have no "
                "stationary distribution. Give start_cov, with np.inf on its diagonal for a "
                "diffuse state."
            )
        return np.zeros(m, bool), []
    cov, unit = first["start_cov"][0], np.ma.filled(changes.var(axis=0).min(), 0) or np.inf
    variances, flat = cov.diagonal(), np.isinf(cov.diagonal())
    wide = (flat | (variances > _WIDE * unit)) & (np.count_nonzero(cov, axis=0) == 1)
    wide &= variances == second["start_cov"][0].diagonal()
    effects = [_effects(trial, len(y), wide) for trial in trials]
    kept = wide.copy()
    for ours, theirs in zip(*effects, strict=True):
        kept[wide] &= (np.isfinite(ours) & (ours == theirs)).all(axis=(0, 1))
    rule = "if it starts independent of the others, and no parameter changes its effect"
    if (flat & ~kept).any():
        raise ModelError(f"A state can be diffuse only {rule}. Give it a finite variance.")
    if (variances[~kept] > _HARMFUL * unit).any():
        warn(
            f"start_cov is so wide that the first smoothed variances lose their digits. That is "
            f"avoided for a state only {rule}. Narrow it to about {_WIDE * unit:.0g}."
        )
    starts = []
    for name, chosen in (("system_start", kept & flat), ("system_wide_start", kept & ~flat)):
        if chosen.any():
            prior = Prior.trusted("Normal", mu=0.0, sigma=np.sqrt(variances[chosen]))
            prior = Prior.trusted("Flat") if flat[chosen].all() else prior
            parameter = Parameter(name, prior, Constraint(), (int(chosen.sum()),), hidden=True)
            starts.append(Start(parameter, *(part[..., chosen[wide]] for part in effects[0])))
    return kept, starts


def _effects(matrices: Mapping[str, Array], times: int, chosen: Array) -> tuple[Array, Array]:
    transition, states = matrices["transition"], np.empty((times, chosen.size, chosen.sum()))
    now = np.eye(chosen.size)[:, chosen]
    with np.errstate(all="ignore"):
        for t in range(times if chosen.any() else 0):
            states[t] = now = transition[min(max(t - 1, 0), len(transition) - 1)] @ now
        return states, matrices["design"] @ states
