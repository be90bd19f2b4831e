import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests import dense

VALUES = {"arfima_d": 0.7, "arfima_sigma": 0.05}
POWERS = pytest.mark.parametrize(("transform", "power"), [("log", 0), (0.5, 0.5), (-0.1, -0.1)])


def pair(transform, power):
    """A model with its data, and the same without the transform on the transformed data."""
    z = 2 + dense.draw(dense.increments_cov(40, 0.7, 0.05), np.random.default_rng(1))
    z[[0, 7]] = np.nan
    terms = blm.ARFIMA(stationary=False)
    return blm.Model(terms, transform=transform), special.inv_boxcox(z, power), blm.Model(terms), z


@POWERS
def test_every_score_keeps_the_jacobian(transform, power):
    model, y, plain, z = pair(transform, power)
    jacobian = (power - 1) * np.log(y)
    total = np.nansum(jacobian[2:])  # the first observation resolves the level
    assert model.loglik(y, VALUES) == pytest.approx(plain.loglik(z, VALUES) + total)
    assert model.fit_ml(y).aic == pytest.approx(plain.fit_ml(z).aic - 2 * total)
    ours, theirs = model.condition(y, VALUES), plain.condition(z, VALUES)
    for score in ("loo", "waic", "lfo"):
        change = getattr(ours, score)().pointwise - getattr(theirs, score)().pointwise
        np.testing.assert_allclose(change, jacobian[change.index])
    np.testing.assert_allclose(ours.residuals(), theirs.residuals(), atol=1e-9)


@POWERS
@pytest.mark.slow
def test_the_series_comes_back_in_its_own_units(transform, power):
    model, y, plain, z = pair(transform, power)
    ours, theirs = model.condition(y, VALUES), plain.condition(z, VALUES)
    found, normal = ours.forecast(30).summary().iloc[-1], theirs.forecast(30).summary().iloc[-1]
    law = stats.norm(normal["mean"], normal["sd"])
    ends = {"lb": law.ppf(1e-13), "ub": law.isf(1e-13)}
    mean = law.expect(lambda v: special.inv_boxcox(v, power), **ends)
    variance = law.expect(lambda v: (special.inv_boxcox(v, power) - mean) ** 2, **ends)
    interval = special.inv_boxcox(normal[["lower", "upper"]], power)
    np.testing.assert_allclose(found, [mean, np.sqrt(variance), *interval], rtol=1e-7)
    for make in (lambda f: f.forecast(3), lambda f: f.replicate(), lambda f: f.path("y")):
        np.testing.assert_allclose(make(ours).draws, special.inv_boxcox(make(theirs).draws, power))
    np.testing.assert_allclose(
        ours.path("arfima").summary(), theirs.path("arfima").summary(), atol=1e-7
    )
    simulated = special.inv_boxcox(plain.simulate(z, VALUES, seed=1), power)
    np.testing.assert_allclose(model.simulate(y, VALUES, seed=1), simulated)


def test_pymc_sees_the_users_units():
    _, y, _, _ = pair("log", 0)
    model = blm.Model(blm.Intercept() + blm.ARFIMA(d=0.3, sigma=0.05), transform="log")
    graph = model.to_pymc(y)
    density = graph.compile_logp(graph.observed_RVs, mode="FAST_COMPILE")
    assert density({"intercept": 2.0}) == pytest.approx(model.loglik(y, {"intercept": 2}))
    slope = graph.compile_fn(graph.dlogp(), mode="FAST_COMPILE")({"intercept": 2.0})
    whole = graph.compile_logp(mode="FAST_COMPILE")
    expected = dense.finite_differences(lambda point: whole({"intercept": point[0]}), [2.0])
    np.testing.assert_allclose(slope, expected)
    drawn = pm.draw(pm.do(graph, {"intercept": 2.0})["y"], random_seed=1, mode="FAST_COMPILE")
    assert np.abs(np.log(drawn) - 2).max() < 0.3


def test_a_mean_that_does_not_exist_is_said_to_be_infinite():
    model = blm.Model(blm.Intercept(0.5) + blm.Noise(0.15), transform=-1)
    forecast = model.condition([1.5, 2.0, 3.0]).forecast(1)
    with pytest.warns(Notice, match="mean of y is infinite"):
        row = forecast.summary().iloc[0]
    assert row["mean"] == np.inf
    assert row["upper"] == pytest.approx(1 / (0.5 - 0.15 * special.ndtri(0.95)))


def test_refusals_and_description():
    terms = blm.Intercept() + blm.Noise()
    for bad in ("sqrt", np.log, True, np.nan):
        with pytest.raises(blm.ModelError, match="'log' or a Box-Cox"):
            blm.Model(terms, transform=bad)
    with pytest.raises(blm.DataError, match="above zero, and 'y' is 0 at 2"):
        blm.Model(terms, transform="log").fit([3, 1, 0, 2, 5])
    with pytest.raises(blm.DataError, match="lost in rounding"):
        blm.Model(terms, transform=-2).fit(1e9 + np.arange(9))
    model = blm.Model(terms, transform="log")
    assert repr(model) == "Model(Intercept() + Noise(), transform='log')"
    assert model.describe([3, 1, 4, 2, 5]).startswith("log(y[t]) = intercept")
