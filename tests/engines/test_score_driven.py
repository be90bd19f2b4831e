import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_lm as blm
from bayes_lm.engines.score_driven import ScoreDrivenEngine
from bayes_lm.parameters import split
from tests import dense
from tests.internals import design_of

SCALINGS = [0, 0.5, 1, "smooth"]
VALUES = {"d0": 0.1, "sigma": 2.0, "alpha": 0.08, "beta": 0.97, "omega": 0.02}


def series(n, gaps=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < gaps, np.nan, dense.draw(dense.arfima_cov(n, 0.3, 2), rng))


def fixed(**changes):
    return blm.Model(blm.Intercept(5) + blm.ScoreDrivenFI(**VALUES | changes))


@given(
    d0=st.sampled_from([0.0, -0.35, 0.2, 0.55]),
    alpha=st.floats(0, 0.3),
    beta=st.floats(0.5, 1),
    n=st.sampled_from([1, 2, 60, 500]),
    gaps=st.sampled_from([0.0, 0.2]),
    scaling=st.sampled_from([0, 0.5, "smooth"]),
)
def test_the_direct_recursion(d0, alpha, beta, n, gaps, scaling):
    y, values = (
        series(n, gaps),
        VALUES | {"d0": d0, "alpha": alpha, "beta": beta, "scaling": scaling},
    )
    loglik, d, predictions = dense.score_driven(y, **values)
    fit = fixed(**values).condition(5 + y)
    assert fit.loglik == pytest.approx(loglik, abs=1e-5)
    np.testing.assert_allclose(fit.path("tvfi_d").summary()["mean"], d, atol=1e-7)
    np.testing.assert_allclose(fit.residuals(), (y - predictions) / 2, atol=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {"scaling": 0.5, "d0": 0.0, "omega": 0},
        {"scaling": 0.5, "bounds": (-1, 1.5)},
        {"scaling": 1, "alpha": 1e-5},
    ],
)
def test_the_direct_recursion_on_a_long_series(changes):
    y = series(3_000)
    expected = dense.score_driven(y, **VALUES | changes)[0]
    assert fixed(**changes).loglik(5 + y) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gaps", [0.0, 0.2])
@pytest.mark.parametrize("scaling", SCALINGS)
def test_gradients(scaling, gaps, rng):
    data = pd.DataFrame({"y": series(80, gaps) + 1, "x": rng.normal(size=80)})
    terms = blm.Intercept() + blm.Regression("x") + blm.ScoreDrivenFI(omega=None, scaling=scaling)
    design = design_of(blm.Model(terms), data)
    likelihood = ScoreDrivenEngine(design).likelihood(design.parameters)
    point = np.array([0.8, 0.1, 0.0, 2.0, 0.002 if scaling == 1 else 0.1, 0.95, 0.02])
    gradient = likelihood.value_and_gradient(split(point, design.free))[1]
    expected = dense.finite_differences(
        lambda v: likelihood.value(split(v, design.free)), point, 2e-7
    )
    np.testing.assert_allclose(
        [gradient[p.name] for p in design.free], expected, rtol=1e-5, atol=1e-5
    )


def test_in_pymc():
    y, model = series(60, gaps=0.1), blm.Model(blm.Intercept() + blm.ScoreDrivenFI(**VALUES))
    graph = model.to_pymc(y)
    (terms,) = graph.compile_logp(graph.observed_RVs, sum=False, mode="FAST_COMPILE")(
        {"intercept": 0.3}
    )
    fit = model.condition(y, {"intercept": 0.3})
    np.testing.assert_allclose(terms[~np.isnan(y)], fit.loo().pointwise)
    group = blm.compute_log_likelihood(fit.idata, graph)["log_likelihood"]["y"]
    np.testing.assert_allclose(group[0, 0], fit.loo().pointwise)
    assert group.attrs["given"] == "the earlier observations"


@pytest.mark.parametrize("scaling", SCALINGS)
def test_a_simulated_series_gives_back_its_shocks(scaling):
    model = fixed(scaling=scaling, alpha=1e-4 if scaling == 1 else 0.08)
    residuals = model.condition(model.simulate(200, seed=4)).residuals()
    np.testing.assert_allclose(residuals, np.random.default_rng(4).normal(size=200), atol=1e-6)


def test_simulation_along_a_given_path():
    path, model = 0.1 + 0.3 * np.arange(1, 201) / 200, blm.Model(blm.ScoreDrivenFI())
    y = model.simulate(200, {"tvfi_d": path, "tvfi_sigma": 2}, seed=4)
    predictions = dense.score_driven(y, **VALUES, path=path)[2]
    np.testing.assert_allclose(
        y - predictions, 2 * np.random.default_rng(4).normal(size=200), atol=1e-7
    )
    for bad, message in ((path[1:], "each of the 200 times"), (3 * path, "within the `bounds`")):
        with pytest.raises(blm.ModelError, match=message):
            model.simulate(200, {"tvfi_d": bad, "tvfi_sigma": 2})


def test_forecasts_run_the_recursion_on():
    y = series(60, gaps=0.1)
    (draws,) = fixed(alpha=0.5).condition(5 + y).forecast(6).draws.to_numpy()[:, :500] - 5
    values = VALUES | {"alpha": 0.5, "scaling": "smooth"}
    errors = [row - dense.score_driven(np.append(y, row), **values)[2][60:] for row in draws]
    assert stats.kstest(np.ravel(errors) / 2, "norm").pvalue > 0.01
    np.testing.assert_allclose(np.corrcoef(np.transpose(errors)), np.eye(6), atol=0.14)


def test_gaps_are_filled_from_the_past_and_widen():
    y = series(60)
    y[30:40] = np.nan
    table = fixed(d0=0.4).condition(5 + y).path("y").summary()
    np.testing.assert_array_equal(table["mean"][:30], 5 + y[:30])
    prediction = dense.score_driven(y, **VALUES | {"d0": 0.4}, scaling="smooth")[2][30]
    np.testing.assert_allclose(table.loc[30, ["mean", "sd"]], [5 + prediction, 2], atol=0.1)
    assert table.loc[39, "sd"] > 1.08 * table.loc[30, "sd"]


def test_scores_say_what_they_are_given():
    y = 5 + series(60)
    fit, other = fixed().condition(y), blm.Model(blm.Intercept(5) + blm.Noise(2)).condition(y)
    assert fit.loo().elpd == pytest.approx(fit.loglik)
    assert "given the earlier observations" in repr(fit.waic())
    assert "given all the other observations" in repr(other.loo())
    with pytest.raises(blm.ModelError, match=r"not alike.*by='lfo'"):
        blm.compare([fit, other])
    assert blm.compare([fit, other], "lfo").loc[0, "elpd"] == pytest.approx(
        fit.loo().pointwise[30:].sum()
    )


def test_a_backtest_matches_the_forecasts():
    y = 5 + series(60)
    rows = blm.backtest(fixed(), y, 5, start=55, stride=5, seed=1).forecasts.loc[54]
    assert rows.loc[1, "log_score"] == pytest.approx(fixed().condition(y).loo().pointwise[55])
    table = fixed().condition(y[:55]).forecast(5).summary()
    np.testing.assert_allclose(rows[["mean", "upper"]], table[["mean", "upper"]], atol=0.2)
    normal = stats.norm.logpdf(y[55:], table["mean"], table["sd"])
    np.testing.assert_allclose(rows["log_score"], normal, atol=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.Model(blm.ScoreDrivenFI() + blm.Noise()), "joins only terms of the mean"),
        (lambda: blm.Varying("z", blm.ScoreDrivenFI()), "Varying takes one process"),
        (lambda: blm.ScoreDrivenFI(scaling=0.3), "0, 0.5, 1 or 'smooth'"),
        (lambda: blm.ScoreDrivenFI(bounds=(0.5, 0)), "`bounds` must be"),
        (lambda: blm.ScoreDrivenFI(d0=0.6), "strictly between -0.4 and 0.6"),
        (lambda: blm.ScoreDrivenFI(beta=1.1), "between -1 and 1"),
        (lambda: fixed().loglik(series(9), method="kalman"), "published for one model"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(blm.ModelError, match=message):
        call()


def test_replicates_have_the_models_own_errors(rng):
    model = blm.Model(blm.ScoreDrivenFI(d0=0.2, sigma=2, alpha=0.1, beta=0.95))
    (series,) = model.condition(rng.normal(size=40)).replicate().draws.to_numpy()[:, :50]
    errors = np.array([model.condition(y).residuals() for y in series])
    assert errors.mean() == pytest.approx(0, abs=0.08)
    assert errors.std() == pytest.approx(1, abs=0.06)
