import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.errors import Notice
from tests import dense, small
from tests.cases import main_data


def assert_is_the_posterior(fit, y):
    row, (mean, sd) = fit.summary().loc["arfima_d"], small.moments_of_d(y)
    assert row["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(row["ess"]))
    assert row["sd"] == pytest.approx(sd, rel=0.1)


def test_a_few_rows_reweight_the_draws_to_the_new_posterior():
    fit, new = small.fit(30), [2.5, 2.6]
    before, longer = fit.summary(), fit.extend(new)
    y = np.append(small.series(30), new)
    assert small.moments_of_d(y)[0] - before.loc["arfima_d", "mean"] > 0.03
    assert_is_the_posterior(longer, y)
    assert np.isin(longer.idata["posterior"]["arfima_d"], fit.idata["posterior"]["arfima_d"]).all()
    assert longer.summary().loc["intercept", "mean"] > before.loc["intercept", "mean"] + 0.05
    assert list(longer.forecast(1).summary().index) == [32]
    assert fit.summary().equals(before)


def test_many_small_updates_lose_no_more_draws_than_one():
    new = small.series(40)[30:]
    at_once = one_by_one = small.fit(30)
    for value in new:
        one_by_one = one_by_one.extend([value])
    fits = at_once.extend(new), one_by_one
    first, second = (np.unique(fit.idata["posterior"]["arfima_d"]).size for fit in fits)
    assert second == pytest.approx(first, rel=0.03)
    assert_is_the_posterior(one_by_one, small.series(40))


def test_rows_that_move_the_posterior_far_bring_a_refit():
    new = small.series(300, d=-0.3, seed=8)
    with pytest.warns(Notice, match="Pareto k is .* fitted again"):
        longer = small.fit(30).extend(new)
    assert_is_the_posterior(longer, np.append(small.series(30), new))


def test_default_priors_keep_their_scale():
    model, y = blm.Model(blm.Intercept() + blm.Noise(1)), np.array([0.0, 0.1, 50, 50])
    row = model.fit(y[:2], seed=1, progressbar=False).extend(y[2:]).summary().loc["intercept"]
    prior_sd, cov = 2.5 * 0.05, np.eye(4) + (2.5 * 0.05) ** 2
    mean, variance = dense.conditional(y - 0.05, cov, np.full((1, 4), prior_sd**2), prior_sd**2)
    assert row["mean"] == pytest.approx(0.05 + mean.item(), abs=0.01)
    assert row["sd"] == pytest.approx(np.sqrt(variance.item()), rel=0.05)


def test_a_maximum_is_found_again():
    data, model = main_data(60), blm.Model(blm.Intercept() + blm.Regression("z") + blm.Noise())
    with pytest.warns(Notice, match="fitted again"):
        longer = model.fit_ml(data[:50]).extend(data[50:])
    assert longer.params == pytest.approx(model.fit_ml(data).params)
