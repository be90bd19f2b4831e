"""The likelihood inside PyMC. Object mode is an error throughout: see pyproject.toml."""

import pickle

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.graph.replace import graph_replace

import bayes_lm as blm
from bayes_lm.kernels.kalman import entry, rounding
from bayes_lm.pymc.density import Density
from bayes_lm.pymc.ops import LogLikelihood, OneStepTerms
from tests import dense
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model

DATA = main_data(40, gaps=0.1)


def observed_terms(model, values):
    """The observed variable's log-density, as a function of the variables on their own scale."""
    inputs = [variable.type() for variable in model.free_RVs]
    (observed,) = model.observed_RVs
    terms = pm.logp(observed, model.rvs_to_values[observed], warn_rvs=False)
    terms = graph_replace(terms, dict(zip(model.free_RVs, inputs, strict=True)))
    return inputs, terms, [np.array(values[variable.name]) for variable in model.free_RVs]


@pytest.mark.parametrize("mode", ["NUMBA", "FAST_COMPILE"])
def test_value_and_gradient_in_every_parameter(mode):
    model, values = main_model(p=1, q=1), TRUTH | {"z_ar": [0.4], "z_ma": [0.3]}
    built = model.to_pymc(DATA)
    assert {variable.name for variable in built.free_RVs} == set(values)
    inputs, terms, point = observed_terms(built, values)
    function = pytensor.function(inputs, [terms, *pytensor.grad(terms.sum(), inputs)], mode=mode)
    found, *gradient = function(*point)
    assert found.sum() == pytest.approx(model.loglik(DATA, values), abs=1e-9)
    assert np.array_equal(found == 0, DATA["y"].isna())
    names = [variable.name for variable in built.free_RVs]
    expected = dense.finite_differences(
        lambda x: model.loglik(DATA, dict(zip(names, x, strict=True))), np.hstack(point)
    )
    np.testing.assert_allclose(np.hstack(gradient), expected, rtol=1e-6, atol=1e-7)


def test_a_sampler_gets_value_and_gradient_from_one_call():
    model = main_model().to_pymc(DATA)
    function = model.logp_dlogp_function(ravel_inputs=True, mode="FAST_COMPILE")._pytensor_function
    operations = [type(node.op) for node in function.maker.fgraph.apply_nodes]
    assert operations.count(LogLikelihood) == 1
    assert OneStepTerms not in operations


def test_unequal_weights_are_refused_rather_than_wrong():
    inputs, terms, point = observed_terms(main_model().to_pymc(DATA), TRUTH)
    gradient = pytensor.grad(terms @ np.arange(40.0), inputs[0])
    with pytest.raises(AssertionError, match="same weight"):
        pytensor.function(inputs, gradient, mode="FAST_COMPILE")(*point)


def test_prior_predictive_has_the_models_moments():
    data, count = main_data(8), 4_000
    with pm.Model():
        level = pm.Normal("level", 10, 2)
        terms = blm.Intercept(level) + blm.Varying("z", blm.ARFIMA(d=0.3, sigma=1), mean=0.5)
        blm.Model(terms + blm.Noise(1.5)).observe("obs", data)
        prior = pm.sample_prior_predictive(count, random_seed=1, compile_kwargs={"mode": "NUMBA"})
    draws, cov = prior["prior_predictive"]["obs"].to_numpy()[0], main_cov(data["z"]) + 4
    sd = np.sqrt(cov.diagonal())
    np.testing.assert_allclose(
        (draws.mean(axis=0) - main_mean(data["z"])) / sd, 0, atol=4 / np.sqrt(count)
    )
    np.testing.assert_allclose(
        (np.cov(draws.T) - cov) / np.outer(sd, sd), 0, atol=6 / np.sqrt(count)
    )


@pytest.mark.slow
def test_a_hierarchical_model_of_the_users_own(rng):
    series = [50 + dense.draw(dense.increments_cov(300, 0.7, sigma), rng) for sigma in (1, 3)]
    series[0][100:110] = np.nan
    with pm.Model() as model:
        d = pm.Uniform("d", 0, 1.4)
        for name, y in zip("ab", series, strict=True):
            blm.Model(blm.ARFIMA(d=d, stationary=False)).observe(name, y)
        idata = pm.sample(
            300, tune=300, chains=2, nuts_sampler="nutpie", random_seed=1, progressbar=False
        )
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(idata, progressbar=False)
    assert [v.name for v in model.free_RVs] == ["d", "arfima_sigma", "b_arfima_sigma"]
    posterior = idata["posterior"]
    for name, truth in {"d": 0.7, "arfima_sigma": 1, "b_arfima_sigma": 3}.items():
        assert abs(posterior[name].mean() - truth) < 3.5 * posterior[name].std()

    # The draws use the posterior's sigma, not its prior, and start where the series does.
    draws = predicted["posterior_predictive"]["b"].to_numpy()
    np.testing.assert_allclose(draws[..., 0], series[1][0])
    assert np.diff(draws).std() == pytest.approx(np.diff(series[1]).std(), rel=0.05)
    values = {
        "arfima_d": posterior["d"][0, 0].item(),
        "arfima_sigma": posterior["arfima_sigma"][0, 0].item(),
    }
    expected = blm.Model(blm.ARFIMA(stationary=False)).loglik(series[0], values)
    assert idata["log_likelihood"]["a"][0, 0].sum().item() == pytest.approx(expected)


def test_observe_takes_vectors_and_expressions():
    data = DATA.assign(x=np.arange(40.0) % 3)
    with pm.Model() as model:
        coef, r = pm.Normal("coef", shape=2), pm.Normal("r", shape=2)
        terms = blm.Regression("z", "x", coef=coef) + blm.ARFIMA(
            p=2, d=0.1, ar=pt.tanh(r) / 2, sigma=2
        )
        blm.Model(terms).observe("obs", data)
    point = {"coef": np.array([1.0, 3.0]), "r": np.array([0.5, -0.2])}
    fixed = blm.Regression("z", "x", coef=[1, 3]) + blm.ARFIMA(
        d=0.1, ar=np.tanh(point["r"]) / 2, sigma=2
    )
    found = model.compile_logp(model.observed_RVs, mode="FAST_COMPILE")(point)
    assert found == pytest.approx(blm.Model(fixed).loglik(data))


@pytest.mark.slow
def test_the_density_at_wild_points_is_never_nan():
    density = Density(main_model().to_pymc(DATA), {})
    for far in (-800.0, -40.0, 40.0, 800.0):
        for point in far * np.eye(density.start.size):
            assert density(point)[0] < np.inf


def test_ops_and_models_pickle():
    op = OneStepTerms(entry.KERNELS, rounding.EXACT)
    assert pickle.loads(pickle.dumps(op)) == op
    fit = pickle.loads(pickle.dumps(main_model().condition(DATA, TRUTH)))
    assert fit.path("z").summary().equals(main_model().condition(DATA, TRUTH).path("z").summary())
