import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm.results.scores.long_run import standard_error
from tests import dense
from tests.cases import TRUTH, main_data, main_mean, main_model

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
FIXED = blm.Model(blm.Intercept() + blm.Regression("z") + blm.Noise(), y="y")
SETTINGS = {"draws": 400, "tune": 300, "chains": 2, "seed": 1, "progressbar": False}


def both(data):
    return {"fixed": FIXED.fit(data, **SETTINGS), "long": main_model().fit(data, **SETTINGS)}


@pytest.fixture(scope="module")
def fits():
    return both(main_data(300))


@pytest.mark.parametrize("by", ["loo", "waic", "lfo"])
def test_a_long_memory_coefficient_is_preferred_where_it_is_true(fits, by):
    table = blm.compare(fits, by=by)
    assert list(table.index) == ["long", "fixed"]
    assert table.loc["fixed", "elpd_diff"] < -2 * table.loc["fixed", "dse"]
    assert table.loc["long", "weight"] > 0.8
    change = getattr(fits["fixed"], by)().pointwise - getattr(fits["long"], by)().pointwise
    assert table.loc["fixed", "elpd_diff"] == pytest.approx(change.sum())
    expected = standard_error(change.to_numpy(), np.arange(len(change)), 1)
    assert table.loc["fixed", "dse"] == pytest.approx(expected)


def test_it_gains_nothing_where_the_coefficient_is_fixed(rng):
    data = main_data(300)
    table = blm.compare(both(data.assign(y=main_mean(data["z"]) + rng.normal(size=300))))
    assert table.loc["long", "elpd"] - table.loc["fixed", "elpd"] < 2


def test_arviz_agrees(fits):
    options = {} if az.__version__.startswith("0.") else {"round_to": "none"}
    theirs = az.compare({name: fit.idata for name, fit in fits.items()}, **options)
    ours = blm.compare(fits)
    assert list(theirs.index) == list(ours.index)
    np.testing.assert_allclose(theirs["elpd_diff"].abs(), -ours["elpd_diff"], atol=1e-6)
    np.testing.assert_allclose(theirs["weight"], ours["weight"], atol=0.01)


def test_stacking_finds_the_mixture(rng):
    y = rng.normal(size=3_000) + 6 * (np.arange(3_000) < 900)
    fits = [blm.Model(blm.Intercept(mean) + blm.Noise(1)).condition(y) for mean in (0, 6, 30)]
    np.testing.assert_allclose(blm.compare(fits)["weight"], [0.7, 0.3, 0], atol=0.002)


@pytest.mark.parametrize("by", ["loo", "waic", "lfo", "aic", "bic"])
def test_diffuse_starts_and_transforms_are_ranked_alike_in_any_units(by, rng):
    y = np.exp(dense.draw(dense.arfima_cov(60, 0.4, 0.2), rng))
    models = {
        "stationary": blm.Model(blm.Intercept() + blm.ARFIMA(d=0.4)),
        "free": blm.Model(blm.ARFIMA(d=0.6, stationary=False)),
        "log": blm.Model(blm.ARFIMA(d=0.4, stationary=False), transform="log"),
    }

    def table(y):
        fits = {name: model.fit_ml(y) for name, model in models.items()}
        if by in ("loo", "waic"):
            fits = {name: models[name].condition(y, fit.params) for name, fit in fits.items()}
        return blm.compare(fits, by).filter(regex="diff|dse|weight")

    pd.testing.assert_frame_equal(table(y), table(1e6 * y), atol=1e-3)


def test_aic_is_the_fits_own_and_the_default_for_maxima():
    data = main_data(100)
    fits = {"fixed": FIXED.fit_ml(data), "long": main_model().fit_ml(data)}
    table, aic = blm.compare(fits), pd.Series({name: fit.aic for name, fit in fits.items()})
    np.testing.assert_allclose(table["aic"], aic.sort_values())
    odds = np.exp(-table["aic_diff"] / 2)
    np.testing.assert_allclose(table["weight"], odds / odds.sum())
    assert blm.compare(fits, "bic").loc["long", "bic"] == pytest.approx(fits["long"].bic)
    with pytest.raises(blm.ModelError, match="'fixed' is from fit_ml"):
        blm.compare(fits, "loo")


def test_refusals(fits):
    data = main_data(300)
    others = {
        "300 and 299 rows": data[1:],
        "at 0 they have": data.assign(y=np.log(data["y"] + 10)),
        "at 5 they have .* and nan": data.assign(y=data["y"].mask(data.index == 5)),
    }
    for message, other in others.items():
        with pytest.raises(blm.DataError, match=f"different data.*{message}"):
            blm.compare(fits | {"other": main_model().condition(other, TRUTH)})
    years = [data.set_axis(range(first, first + 300)) for first in (1600, 1700)]
    with pytest.raises(blm.DataError, match="from 1600 and from 1700"):
        blm.compare([main_model().condition(rows, TRUTH) for rows in years])
    for call, message in [
        (lambda: blm.compare(fits, "aic"), "'fixed' is a posterior"),
        (lambda: blm.compare(fits, "looo"), "Did you mean 'loo'"),
        (lambda: blm.compare(fits, steps=3), "belong to by='lfo'"),
        (lambda: blm.compare({"a": FIXED}), "not a Fit"),
        (lambda: blm.compare({}), "dict of fits"),
    ]:
        with pytest.raises(blm.ModelError, match=message):
            call()
