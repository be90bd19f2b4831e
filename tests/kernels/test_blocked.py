"""Constant diagonal systems, which the filter takes eight steps at a time."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bayes_lm.kernels.block import read_block, shaped
from bayes_lm.kernels.builder import evaluate, pull_back
from bayes_lm.kernels.kalman import entry
from bayes_lm.kernels.kalman.forward import TAPE_FLOATS
from bayes_lm.kernels.kalman.rounding import EXACT
from bayes_lm.kernels.processes.arfima import arfima
from tests.kernels.test_kalman import ONE, Matrices, Problem, check_gradient_in, random_block


@dataclass
class ParameterFree(Matrices):
    drift: np.ndarray  # (2, states) the mean of the initial state, and of each later step

    def packed(self):
        packed = shaped.py_func((len(self.start_cov), 1, 1, 1, 1, 0, 0, 2, 0), float)
        for name, value in vars(self).items():
            getattr(read_block(packed), name)[:] = value
        return packed

    def output_mean(self, n):
        means = [self.drift[0]]
        for _ in range(n - 1):
            means.append(self.transition[0] @ means[-1] + self.drift[1])
        return np.array(means) @ self.loading[0, 0]


class Drifting(Problem):
    def distribution(self):
        mean, cov, flat = super().distribution()
        means = np.transpose([block.output_mean(self.n) for block in self.blocks])
        return mean + (means * self.weights).sum(axis=1), cov, flat


@st.composite
def problems(draw):
    rng, n = np.random.default_rng(draw(st.integers(0, 10**6))), draw(st.integers(7, 35))
    blocks = [
        ParameterFree(
            **vars(random_block(rng, n, m, 1, 0, [False] * 3)), drift=rng.normal(size=(2, m))
        )
        for m in draw(st.lists(st.integers(1, 20), min_size=1, max_size=3))
    ]
    y, first = rng.normal(size=n) * 3, draw(st.integers(0, n))
    y[first : first + min(draw(st.sampled_from([0, 1, 17])), n - 5)] = np.nan
    sds = np.array(draw(st.lists(st.sampled_from([np.inf, 0.5, 3.0]), max_size=3)))
    design, means = rng.normal(size=(n, sds.size)), rng.normal(size=sds.size)
    weights = rng.uniform(0.5, 2, (n, len(blocks))) * rng.choice([-1, 1], (n, len(blocks)))
    return Drifting(n, blocks, y, weights, design, means, sds)


@given(problems(), st.booleans())
def test_loglik(problem, differentiate):
    actual = entry.loglik(*problem.arguments(), differentiate, EXACT).loglik
    assert actual == pytest.approx(problem.loglik(), rel=1e-9)


@given(problems(), st.sampled_from(["state_cov", "start_cov", "drift"]))
def test_gradient(problem, field):
    check_gradient_in(field, problem)


@pytest.mark.parametrize("d", [-0.45, 0.3, 0.499])
def test_several_segments_agree_with_single_steps(rng, d):
    n = TAPE_FLOATS // 20 + 3
    parameters, settings = np.array([d, 0.7]), np.array([n, 0, 0, 1, 0])
    noise = evaluate(arfima, np.array([0.0, 0.5]), np.array([n, 0, 0, 1, 1]))
    y = np.where(rng.random(n) < 0.1, np.nan, rng.normal(size=n))
    weights, columns = np.column_stack([rng.normal(size=n), np.ones(n)]), np.full((n, 1), n**-0.5)

    def run(dependent):
        block = evaluate(arfima, parameters, settings)
        read_block(block).parameter_dependent[0] = dependent  # this rules out blocked updates
        result = entry.loglik(
            np.append(block, noise), y, weights, columns, np.eye(1, 2), ONE, True, EXACT
        )
        return result, pull_back(arfima, parameters, settings, result.blocks_gradient[: block.size])

    (blocked, actual), (single, expected) = run(False), run(True)
    assert blocked.loglik == pytest.approx(single.loglik, rel=1e-12)
    np.testing.assert_allclose(actual, expected, rtol=1e-8)
    np.testing.assert_allclose(blocked.values_gradient, single.values_gradient, atol=1e-9)
