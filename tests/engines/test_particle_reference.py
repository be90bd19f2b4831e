"""The grid and particle cases of Kitagawa's book and its R package, TSSS."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm import families, noises
from tests import reference
from tests.reference import check, classical

pytestmark = pytest.mark.slow

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "models" / "nonlinear_benchmark.py"))
FAMILIES = {
    "log_exponential": families.LogExponential(),
    "binomial_logit": families.Binomial("trials"),
    "poisson_log": families.Poisson(),
    "normal_log_variance": families.Volatility(),
}


def pair_log_square(y):
    y = (y.reshape(-1, 2) ** 2).mean(axis=1)
    return np.log(np.where(y > 0, y, y[y > 0].min() / 2))


def data_of(case):
    y = reference.series(case, pair_log_square=pair_log_square)
    return reference.table(case["data"]["csv"])[: y.size].assign(y=y)


def model_of(case):
    system, observation, initial = (case["inputs"][k] for k in ("system", "observation", "initial"))
    noise, variance = None, system.get("var", system.get("tau2"))
    if system["family"] == "pearson":
        noise = noises.Pearson(system["b"])
    elif system["family"] == "normal_mixture":
        noise, variance = noises.Mixture(system["weights"][1], variance[1] ** 0.5), variance[0]
    terms = blm.Trend(
        sigma=variance**0.5, noise=noise, start=(initial["mean"], initial["var"] ** 0.5)
    )
    if observation["family"] == "normal":
        return blm.Model(terms + blm.Noise(observation["var"] ** 0.5), y="y")
    return blm.Model(terms, y="y", family=FAMILIES[observation["family"]])


@classical("random_walk_nongaussian")
def test_random_walks(case):
    model, data = model_of(case), data_of(case)
    if case["id"].startswith("particle"):
        runs = [model.loglik(data, method="particle", particles=10_000, seed=s) for s in range(20)]
        return check(case, loglik=np.mean(runs))
    fit = model.condition(data, method="grid")
    medians = fit.path("trend").summary(1e-9)["lower"].iloc[np.array(case["inputs"]["n"]) - 1]
    check(case, loglik=fit.loglik, median=medians)
    if model.family and not model.terms.noise:
        assert model.loglik(data, particles=2_000, seed=1) == pytest.approx(fit.loglik, abs=0.15)


@classical("nonlinear_benchmark")
def test_the_nonlinear_benchmark(case):
    model, values, y = BENCHMARK["model"], BENCHMARK["TRUTH"], reference.series(case)
    loglik = np.mean([model.loglik(y, values, particles=10_000, seed=s) for s in range(20)])
    rows = np.array(case["inputs"]["n"]) - 1
    draws = model.condition(y, values).path("state").draws.to_numpy()[0]
    check(case, loglik=loglik, median=np.median(draws[:, rows], axis=0))
    assert np.unique(draws[:, 0]).size == len(draws)
    lagged = model.filter(y, values, particles=50_000, lag=10, seed=1)
    check(case, loglik=lagged.loglik, median=lagged.summary()["median"].iloc[rows])
