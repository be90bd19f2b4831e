"""The independent stationary series v, of which the differences of every path are filters.

The differences of y are w = Σ h(B) v. Any other path z is f(B) y + Σ g(B) v, where f gives from d
values of y what the initial states add to z. That is Bézout's identity, and all its parts are local
in time, so that nothing grows with the length of the series.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from bayes_lm._typing import Array, Values
from bayes_lm.components import Process, initial_state
from bayes_lm.design import Design
from bayes_lm.design.targets import Combination
from bayes_lm.gaussian.differenced.sequences import Sequence, added, two_sided
from bayes_lm.kernels.differenced import toeplitz

_ROUNDING = 1e-14


class Source(NamedTuple):
    owner: int  # the place of its process
    loadings: tuple[tuple[int, ...], ...]  # from it to the process's differences of each output
    to_differences: Sequence  # h


def sources_of(processes: list[Process]) -> list[Source]:
    """One for each process, which is its own differences, unless it lists its white noises."""
    sources = []
    for i, process in enumerate(processes):
        others = [np.array(other.differences) for other in processes if other is not process]
        for loadings in process.noises or [((1,),)]:
            to_differences = initial_state.product([*others, np.array(loadings[0])])
            sources.append(Source(i, loadings, Sequence(to_differences.astype(float))))
    return sources


def autocovariances(
    processes: list[Process], blocks: list[Array], values: Values, most: int
) -> list[Array]:
    """Those of each source."""
    each: list[Array] = []
    for process, block in zip(processes, blocks, strict=True):
        if process.noises:
            each += list(process.inputs(values)[0][:, None] ** 2)
        else:
            each.append(toeplitz.autocovariances(block, most))
    return each


def filters(
    design: Design, sources: list[Source], target: Combination
) -> tuple[Sequence, list[Sequence]]:
    """f, and g for each source."""
    of_series, of_sources = _filter_of_series(design, target), []
    for source in sources:
        weight, own = target.weights[0, source.owner], design.processes[source.owner].differences
        in_series = np.convolve(of_series, source.loadings[0])
        in_target = weight * np.array(source.loadings[target.row] if weight else [0.0])
        rest = added([Sequence(in_target), Sequence(-in_series)]).values
        quotient = signal.lfilter([1.0], np.array(own, float), rest)[: rest.size - len(own) + 1]
        of_sources.append(Sequence(quotient if rest.size >= len(own) else np.zeros(1)))
    return Sequence(of_series), of_sources


def moments(
    sources: list[Source], of_sources: list[Sequence], own: list[Array]
) -> tuple[Sequence, float]:
    """The covariances of e[t] = Σ g(B) v[t] with w[t − lag], and its variance."""
    parts, variance = [], 0.0
    for source, weights, gamma in zip(sources, of_sources, own, strict=True):
        with_source = weights.applied_to(two_sided(gamma))
        parts.append(source.to_differences.reversed().applied_to(with_source))
        variance += weights.reversed().applied_to(with_source).between(0, 1)[0]
    return added(parts), variance


def _filter_of_series(design: Design, target: Combination) -> Array:
    """It holds at every time if it holds at one, as a solution that is shifted is still one."""
    d = sum(state.size for state in design.diffuse)
    if d == 0:  # any will do, and a path that has every process is y itself
        return target.weights[0].min(keepdims=True)
    parts = (target.regressors.get(p.name, np.zeros((d, p.size)))[d - 1] for p in design.diffuse)
    wanted = np.concatenate(list(parts))
    lags = np.hstack([design.regressors[p.name][d - 1 :: -1] for p in design.diffuse]).T
    factors = linalg.lu_factor(lags)
    weights = linalg.lu_solve(factors, wanted)
    # The equations are in whole numbers, so their residual in more digits mends the solution.
    weights += linalg.lu_solve(
        factors, (wanted - lags @ weights.astype(np.longdouble)).astype(float)
    )
    return np.where(np.abs(weights) > _ROUNDING, weights, 0.0)
