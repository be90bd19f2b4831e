import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_lm as blm
from tests import small
from tests.calendars import CALENDARS
from tests.cases import QUICK, TRUTH, main_data, main_model

BAD = r"$\bad{$"


@pytest.fixture(autouse=True)
def every_figure_renders():
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def panels(figure):
    return {ax.get_title("left"): ax for ax in figure.axes}


def lines(ax):
    return {line.get_label(): line.get_data() for line in ax.lines}


def test_the_overview_shows_data_fit_and_terms():
    data = main_data(40, gaps=0.3)
    fit = main_model().condition(data, TRUTH)
    found = panels(fit.plot())
    np.testing.assert_array_equal(lines(found["y"])["data"][1], data["y"])
    np.testing.assert_allclose(lines(found["y"])["signal"][1], fit.path("signal").summary()["mean"])
    coefficient = lines(found["Coefficient of z"])["mean"][1]
    np.testing.assert_allclose(coefficient, fit.path("z").summary()["mean"])


def test_the_overview_of_a_posterior_shows_d():
    grid, height = panels(small.fit(30).plot())["Posterior of arfima_d"].lines[0].get_data()
    assert np.trapezoid(height, grid) == pytest.approx(1, abs=0.01)
    mean = small.moments_of_d(small.series(30))[0]
    assert np.trapezoid(grid * height, grid) == pytest.approx(mean, abs=0.01)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.slow
def test_priors_are_drawn_as_they_are_cut_and_problems_are_shown():
    process = blm.ARFIMA(d=pm.Normal.dist(0.4, 0.3), p=2)
    model = blm.Model(blm.Intercept(blm.Prior("Flat")) + process)
    fit = model.fit(small.series(60), **QUICK)
    found = panels(fit.plot_priors())
    grid, height = lines(found["arfima_d"])["prior"]
    law = stats.truncnorm(-1.4 / 0.3, 0.1 / 0.3, 0.4, 0.3)
    np.testing.assert_allclose(height, law.pdf(grid), atol=0.08)
    grid, height = lines(found["arfima_ar[1]"])["prior"]
    np.testing.assert_allclose(height, 0.5, atol=0.03)
    assert "prior" not in lines(found["intercept (flat prior)"])
    assert "ESS" in fit.plot().get_supxlabel()


@pytest.mark.parametrize("name", ["clock change", "periods", "negative years", "durations"])
def test_names_stay_text_on_every_kind_of_calendar(name):
    data = main_data(30).set_axis([BAD + "y", BAD], axis=1).set_index(CALENDARS[name])
    model = blm.Model(
        blm.Varying(BAD, blm.ARFIMA(d=0.3), mean=0) + blm.Intercept(10) + blm.Noise(1)
    )
    fit = model.fit_ml(data)
    fit.plot()
    fit.diagnose().plot()
    blm.compare({BAD: fit, "other": fit}).plot()
    for steps in (1, 5):
        forecast = fit.forecast(steps, {BAD: 1})
        found = lines(forecast.plot())
        np.testing.assert_array_equal(found["forecast"][1], forecast.summary()["mean"])
        assert found["data"][0][-1] < found["forecast"][0][0]


def test_a_forecast_without_a_calendar_is_drawn_by_step():
    data = main_data(30).set_axis([f"week {i}" for i in range(30)])
    model = blm.Model(blm.Intercept(10) + blm.Noise(1), y="y", equally_spaced=True)
    found = lines(model.condition(data).forecast(3).plot())
    assert (found["data"][0][-1], list(found["forecast"][0])) == (0, [1, 2, 3])


def test_scores_are_drawn():
    data = main_data(40)
    result = blm.backtest(main_model(), data, 3, params=TRUTH)
    drawn = lines(panels(result.plot())["CRPS: lower is better"])
    np.testing.assert_array_equal(drawn["naive"][1], result.summary()["naive_crps"])
    fits = [main_model().condition(data, TRUTH | {"z_d": d}) for d in (-0.4, 0.3)]
    table = blm.compare(fits)
    np.testing.assert_array_equal(table.plot().lines[0].get_xdata(), table["elpd_diff"])
    assert "data" in lines(fits[0].replicate().plot())
