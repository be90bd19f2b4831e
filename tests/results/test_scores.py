from dataclasses import replace

import arviz as az
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import bayes_lm as blm
from bayes_lm.errors import FitWarning, Notice
from bayes_lm.inference import draws as draws_module
from bayes_lm.inference import importance
from bayes_lm.results.scores import leave_one_out
from bayes_lm.results.scores.long_run import standard_error
from tests import dense, small
from tests.cases import TRUTH, main_cov, main_data, main_mean, main_model
from tests.internals import fit_from


def arviz_elpd(idata, **options):
    found = az.loo(idata, **options)
    return found.elpd_loo if hasattr(found, "elpd_loo") else found.elpd


def copy_of(fit):
    return blm.Fit(fit.model, replace(fit.record, seed=0))


@given(
    d=st.floats(-0.9, 1.45),
    ar=st.floats(-0.9, 0.9),
    noise=st.sampled_from([0.0, 1.5]),
    gaps=st.sampled_from([0.0, 0.5]),
    factor=st.sampled_from([1e-6, 1.0, 1e6]),
)
def test_leave_one_out_terms_match_dense_algebra(d, ar, noise, gaps, factor):
    data, free = main_data(30, gaps=gaps), d >= 0.45
    z, y = data["z"].to_numpy(), data["y"].to_numpy()
    process = blm.ARFIMA(d=d, ar=[ar], sigma=3 * factor, stationary=not free)
    terms = blm.Varying("z", process, mean=None if free else 0) + blm.Noise(noise * factor)
    score = blm.Model(terms).condition(data.assign(y=factor * y)).loo()
    inner = (dense.increments_cov if free else dense.arfima_cov)(30, d, 3, [ar])
    cov = inner * np.outer(z, z) + noise**2 * np.eye(30)
    mean, variance = dense.left_out(y, cov, z[:, None] if free else None)
    expected = stats.norm.logpdf(y, mean, np.sqrt(variance)) - np.log(factor)
    assert list(score.pointwise.index) == list(np.flatnonzero(~np.isnan(y)))
    np.testing.assert_allclose(score.pointwise, expected[~np.isnan(y)], rtol=1e-6, atol=1e-6)
    assert score.p == 0


def test_a_value_that_alone_tells_a_diffuse_state_has_no_term():
    data = main_data(20).assign(z=np.arange(20) == 5)
    terms = blm.Varying("z", blm.ARFIMA(d=1, sigma=1, stationary=False)) + blm.Noise(2)
    pointwise = blm.Model(terms).condition(data).loo().pointwise
    np.testing.assert_allclose(pointwise, stats.norm.logpdf(data["y"].drop(5), 0, 2))


def test_the_log_likelihood_group_holds_those_terms_at_each_draw():
    idata, y = small.fit(30).idata, small.series(30)
    for chain, draw in ((0, 0), (3, 517)):
        d, level = (idata["posterior"][n][chain, draw].item() for n in ("arfima_d", "intercept"))
        mean, variance = dense.left_out(y - level, dense.arfima_cov(30, d))
        expected = stats.norm.logpdf(y - level, mean, np.sqrt(variance))
        np.testing.assert_allclose(idata["log_likelihood"]["y"][chain, draw], expected, atol=1e-7)


@small.TOLERATE_OUTLIER
def test_loo_matches_quadrature_and_arviz():
    fit, y = small.fit(30, draws=6_000), small.series(30)
    without = [small.log_evidence(np.where(np.arange(30) == t, np.nan, y)) for t in range(30)]
    exact, score = small.log_evidence(y) - np.array(without), fit.loo()
    # Over seeds the total has an sd of 0.08 with 4,000 draws, and so of 0.03 with these.
    assert score.elpd == pytest.approx(exact.sum(), abs=0.1)
    np.testing.assert_allclose(score.pointwise, exact, atol=0.03)
    assert score.se == pytest.approx(standard_error(exact, np.arange(30), 1), rel=0.02)
    assert score.elpd == pytest.approx(arviz_elpd(fit.idata), abs=1e-6)
    assert f"elpd {score.elpd:.1f}" in repr(score)


@small.TOLERATE_OUTLIER
def test_waic_is_on_the_same_terms():
    fit = small.fit(30)
    terms = fit.idata["log_likelihood"]["y"].to_numpy().reshape(4_000, 30)
    expected = np.log(np.exp(terms).mean(axis=0)) - terms.var(axis=0)
    np.testing.assert_allclose(fit.waic().pointwise, expected)
    assert fit.waic().p == pytest.approx(terms.var(axis=0).sum())


@pytest.mark.parametrize(("steps", "start"), [(1, None), (4, 3)])
def test_lfo_matches_quadrature(steps, start):
    y, score = small.series(30), small.fit(30).lfo(steps, start=start)
    evidence = {n: small.log_evidence(y[:n]) for n in range(3, 31)}
    origins = range(start or 15, 31 - steps)
    exact = [evidence[n + steps] - evidence[n] for n in origins]
    assert list(score.pointwise.index) == list(origins)
    np.testing.assert_allclose(score.pointwise, exact, atol=0.05)
    assert score.elpd == pytest.approx(sum(exact), abs=0.1 * steps)
    assert score.refits[0] == origins[0] - 1
    assert score.pareto_k.max() <= 0.7


@pytest.mark.filterwarnings("ignore:.*(ESS|piled)")
def test_lfo_refits_when_the_posterior_moves():
    y = np.append(small.series(40, d=-0.4), small.series(80, d=0.45))
    score = small.model().fit(y, draws=500, tune=300, seed=1, progressbar=False).lfo(start=40)
    assert 1 < len(score.refits) < 10
    assert score.elpd == pytest.approx(small.log_evidence(y) - small.log_evidence(y[:40]), abs=0.8)


def test_lfo_passes_over_gaps_and_a_regressor_that_starts_late():
    data = main_data(40, gaps=0.2).assign(z=np.arange(40) >= 30)
    wide = blm.Prior("Normal", mu=0, sigma=10)
    terms = blm.Intercept(wide) + blm.Regression("z", coef=wide) + blm.ARFIMA(d=0.3, sigma=2)
    score = blm.Model(terms).fit(data, seed=1, progressbar=False).lfo(start=20)
    y, z = data["y"].to_numpy(), data["z"].to_numpy()
    cov = dense.arfima_cov(40, 0.3, 2) + 100 * (1 + np.outer(z, z))
    assert score.elpd == pytest.approx(dense.loglik(y, cov) - dense.loglik(y[:20], cov[:20, :20]))
    assert list(score.pointwise.index) == list(data["y"][20:].dropna().index)


def test_lfo_at_a_point():
    data = main_data(40)
    _, terms = dense.one_step(data["y"] - main_mean(data["z"]), main_cov(data["z"]))
    score = main_model().condition(data, TRUTH).lfo(2, start=10)
    np.testing.assert_allclose(score.pointwise, terms[10:-1] + terms[11:])
    assert score.refits == []
    dated = main_model().condition(
        data.set_axis(pd.period_range("2001", periods=40, freq="M")), TRUTH
    )
    changed = dated.lfo(2, start=10).pointwise
    changed[:] = 0
    assert dated.lfo(2, start="2001-11").elpd == score.elpd

    y = data["y"].to_numpy()
    score = blm.Model(blm.Intercept() + blm.Noise()).fit_ml(y).lfo(start=35)
    expected = [stats.norm.logpdf(y[n], y[:n].mean(), y[:n].std()) for n in range(35, 40)]
    np.testing.assert_allclose(score.pointwise, expected, rtol=1e-5)


def test_an_outlier_is_named():
    y = np.append(small.series(15), 40.0)
    with pytest.warns(FitWarning, match="is 40 at 15, an outlier"):
        fit = blm.Model(blm.Intercept() + blm.Noise()).fit(y, seed=1, progressbar=False)
    with pytest.warns(FitWarning, match="Pareto k is above 0.70 at 1 time.*most at 15"):
        assert "Problem: Pareto k" in repr(fit.loo())
    with pytest.warns(FitWarning, match="more than WAIC allows.*most at 15"):
        fit.waic()


@small.TOLERATE_OUTLIER
def test_a_large_group_is_filled_on_demand_and_thinned(monkeypatch):
    whole, fit = small.fit(30).loo(), copy_of(small.fit(30))
    monkeypatch.setattr(leave_one_out, "EAGER_TERMS", 1_000)
    monkeypatch.setattr(draws_module, "MAX_VALUES", 30_000)
    assert "log_likelihood" not in fit.idata
    with pytest.warns(Notice, match="keeps 1,000 of 4,000 draws"):
        assert fit.loo().elpd == pytest.approx(whole.elpd, abs=0.2)
    assert arviz_elpd(fit.idata) == pytest.approx(fit.loo().elpd, abs=0.01)


def test_what_cannot_be_scored_is_refused_or_announced():
    fit = small.fit(30)
    with pytest.raises(blm.DataError, match="too little is left to score 20 step"):
        fit.lfo(20)
    with pytest.raises(blm.ModelError, match="at least 25 draws"):
        fit_from(fit.model, fit.data, fit.record.estimate.thinned(8)).loo()
    best = small.model().fit_ml(small.series(30))
    with pytest.warns(Notice, match="flatters"):
        best.loo()
    with pytest.raises(blm.DataError, match=r"rows up to 1: .* Or raise `start`"):
        best.lfo(start=2)


def test_weights_that_are_equal_or_degenerate(rng):
    rows = np.array([np.zeros(100), np.arange(100) < 10, rng.normal(size=100)])
    weights = importance.smoothed(rows)
    np.testing.assert_allclose(special.logsumexp(weights.log, axis=1), 0, atol=1e-12)
    assert list(weights.pareto_k[:2]) == [-np.inf, np.inf]
    picks = importance.resampled(np.log([0.5, 0.25, 1e-300, 0.25]), 8, rng)
    assert list(picks) == [0, 0, 0, 0, 1, 1, 3, 3]


@pytest.mark.parametrize("season", [1, 4])
def test_standard_errors_allow_for_the_dependence_of_the_terms(season):
    """With independent terms they would be 0.4 of the true spread."""

    def moving_average(weight):
        return blm.Model(blm.ARIMA(ma=[0] * (season - 1) + [weight], sigma=1))

    truth, rival, rows = moving_average(-0.8), moving_average(-0.6), []
    for seed in range(150):
        y = truth.simulate(600, seed=seed)
        fits = {"truth": truth.condition(y), "rival": rival.condition(y)}
        table = blm.compare(fits)
        difference = table["elpd"]["truth"] - table["elpd"]["rival"]
        rows.append([table["elpd"]["truth"], difference, table["se"]["truth"], table["dse"].max()])
    assert fits["truth"].loo().se == pytest.approx(rows[-1][2])
    totals, errors = np.hsplit(np.array(rows), 2)
    np.testing.assert_allclose(errors.mean(axis=0), totals.std(axis=0), rtol=0.2)
