import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lm as blm
from bayes_lm.errors import Notice
from bayes_lm.inference import Posterior
from bayes_lm.inference import draws as draws_module
from tests.cases import TRUTH, main_data, main_model
from tests.internals import fit_from

INDEXES = {
    "zoned": pd.date_range("2021-03-27 12:00", periods=40, freq="h", tz="Europe/Paris"),
    "periods": pd.period_range("1990Q1", periods=40, freq="Q"),
    "years": pd.Index(range(-20, 20), name="year"),
    "durations": pd.timedelta_range(0, periods=40, freq="min"),
}


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_the_time_index_survives(index):
    fit = main_model().condition(main_data(40).set_index(index), TRUTH)
    path = fit.path("z")
    pd.testing.assert_index_equal(path.summary().index, index)
    assert path.draws.dims == ("chain", "draw", "time")
    pd.testing.assert_index_equal(path.draws.indexes["time"], index, check_names=False)
    observed = fit.idata["observed_data"]["y"]
    assert getattr(observed.indexes["time"], "tz", None) == getattr(index, "tz", None)
    np.testing.assert_array_equal(path.plot().lines[0].get_ydata(), path.summary()["mean"])
    plt.close("all")


def test_plot_draws_the_band_on_given_axes_and_keeps_names_as_text():
    data = main_data(40).rename(columns={"z": r"$\bad{$"})
    terms = blm.Varying(r"$\bad{$", blm.ARFIMA(d=0.3, sigma=1), mean=0) + blm.Noise(2)
    path, (figure, ax) = blm.Model(terms).condition(data).path(r"$\bad{$"), plt.subplots()
    assert path.plot(ax, prob=0.5) is ax
    figure.canvas.draw()
    heights, table = ax.collections[0].get_paths()[0].vertices[:, 1], path.summary(0.5)
    assert (heights.min(), heights.max()) == (table["lower"].min(), table["upper"].max())
    np.testing.assert_allclose(table["upper"] - table["mean"], 0.67448975 * table["sd"])
    plt.close("all")


def test_a_fit_at_known_values():
    data = main_data(40, gaps=0.2)
    fit = main_model().condition(data, TRUTH)
    assert fit.params == TRUTH
    assert fit.loglik == main_model().loglik(data, TRUTH)
    assert fit.summary()["mean"].to_dict() == TRUTH
    assert fit.idata["posterior"]["z_d"].item() == 0.3
    assert fit.check() == []
    assert "z_sigma" in repr(fit)
    with pytest.raises(blm.ModelError, match="Did you mean 'signal'"):
        fit.path("signl")
    with pytest.raises(blm.ModelError, match="between 0 and 1"):
        fit.summary(90)


def test_a_path_too_large_to_hold_is_thinned_with_a_notice(monkeypatch):
    monkeypatch.setattr(draws_module, "MAX_VALUES", 4_000)
    with pytest.warns(Notice, match="keeps 100 of 4,000"):
        draws = main_model().condition(main_data(40), TRUTH).path("z").draws
    assert list(draws["draw"][:3]) == [0, 40, 80]


def made_up_fit(rng, offsets=0.0, divergences=0):
    draws = {name: rng.normal(value, 0.02, (4, 500)) for name, value in TRUTH.items()}
    draws["z_sigma"] += offsets
    diverging = np.arange(2_000).reshape(4, 500) < divergences
    stats = xr.Dataset({"diverging": (("chain", "draw"), diverging)})
    return fit_from(main_model(), main_data(40), Posterior(draws, (4, 500), stats))


def test_check_says_what_is_wrong_and_nothing_else(rng):
    assert made_up_fit(rng).check() == []
    (problem,) = made_up_fit(rng, divergences=3).check()
    assert "3 of 2,000 draws followed a divergence" in problem
    assert "target_accept" in problem
    split = made_up_fit(rng, offsets=np.array([[0], [0], [1], [1]]))
    disagreement, size = split.check()
    assert "chains disagree" in disagreement
    assert "several modes" in disagreement
    assert "z_sigma" in size
    assert "Problem: The chains disagree" in repr(split)
