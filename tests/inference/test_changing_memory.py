"""Whole fits of models whose memory changes."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.curves import Linear, Spline, Steps
from bayes_lm.errors import FitWarning, Notice
from tests import dense

# The chains are short. Divergences are counted where they matter.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore:.*(ESS|R-hat is up to 1.0|followed a divergence)"),
]
N = 700
U = np.arange(1, N + 1) / N
RISING = -0.15 + 0.55 * U
SETTINGS = {"draws": 400, "tune": 400, "chains": 2, "seed": 1, "progressbar": False}


@pytest.fixture(scope="module")
def y():
    return 3 + dense.draw(dense.local_fractional_cov(RISING, 2 + 0 * U), np.random.default_rng(1))


@pytest.fixture(scope="module")
def fits(y):
    memories = {"constant": None, "line": Linear(), "spline": Spline(4)}
    models = {name: blm.Model(blm.Intercept() + blm.ARFIMA(d=d)) for name, d in memories.items()}
    # At the usual step size a spline's roughness gives a stray divergence on some processors.
    settings = dict.fromkeys(models, SETTINGS) | {"spline": SETTINGS | {"target_accept": 0.99}}
    return {name: model.fit(y, **settings[name]) for name, model in models.items()}


@pytest.fixture(scope="module")
def driven():
    model = blm.Model(blm.Intercept() + blm.ScoreDrivenFI())
    y = model.simulate(N, {"intercept": 3, "tvfi_sigma": 2, "tvfi_d": RISING}, seed=1)
    return model, y, model.fit(y, **SETTINGS)


# The last value moves the free end of a spline, so its Pareto k is near the limit for 800 draws.
@pytest.mark.filterwarnings("ignore:Pareto k is above .* at 1 time")
@pytest.mark.parametrize("name", ["line", "spline"])
def test_a_rising_d_is_found_and_preferred(fits, name):
    table = fits[name].path("arfima_d").summary()
    assert (np.abs(table["mean"] - RISING) < 3 * table["sd"]).all()
    assert table["sd"].max() < 0.1
    assert not fits[name].idata["sample_stats"]["diverging"].any()
    ranks = blm.compare({key: fits[key] for key in ("constant", name)})
    assert ranks.loc["constant", "elpd_diff"] < -2 * ranks.loc["constant", "dse"]


def test_a_spline_estimates_its_roughness_and_has_none_at_a_maximum(fits, y):
    assert 0 < fits["spline"].summary().loc["arfima_d_roughness", "mean"] < 0.4
    with pytest.warns(Notice, match="without its penalty"):
        best = blm.Model(blm.Intercept(3) + blm.ARFIMA(d=Spline(0))).fit_ml(y[:500])
    assert list(best.params) == ["arfima_d_coef", "arfima_sigma"]


def test_the_band_of_a_maximum_is_from_the_dense_curvature(y):
    y, basis = y[::5] - 3, np.vander(np.arange(1, 141) / 140, 2, True)
    best = blm.Model(blm.ARFIMA(d=Linear())).fit_ml(y)

    def loglik(point):
        return dense.loglik(
            y, dense.local_fractional_cov(basis @ point[:2], np.full(140, point[2]))
        )

    point, path = best.summary()["mean"], best.path("arfima_d")
    np.testing.assert_allclose(dense.finite_differences(loglik, point), 0, atol=1e-3)
    hessian = dense.finite_differences(lambda p: dense.finite_differences(loglik, p), point, 1e-3)
    sd = np.sqrt(np.diag(basis @ np.linalg.inv(-hessian)[:2, :2] @ basis.T))
    np.testing.assert_allclose(path.summary()[["mean", "sd"]].T, [basis @ point[:2], sd], rtol=1e-3)
    np.testing.assert_allclose(path.draws.std("draw")[0], sd, rtol=0.05)


def test_a_curve_that_presses_on_its_bound_is_reported(rng):
    with pytest.warns(FitWarning, match="arfima_d presses on its bound at 0.5"):
        blm.Model(blm.ARFIMA(d=Linear())).fit_ml(30 * rng.normal(size=400).cumsum())


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_do_not_matter(y, driven, factor):
    model = blm.Model(blm.Intercept() + blm.ARFIMA(d=Steps(0.5), sigma=Linear()))
    plain, scaled = (model.fit_ml(data).params for data in (y, factor * y + 1e3 * factor))
    np.testing.assert_allclose(scaled["arfima_d_coef"], plain["arfima_d_coef"], atol=1e-5)
    np.testing.assert_allclose(
        scaled["arfima_sigma_coef"] / factor, plain["arfima_sigma_coef"], atol=1e-4
    )
    model = blm.Model(blm.Intercept() + blm.ScoreDrivenFI(beta=1))
    plain, scaled = (model.fit_ml(data) for data in (driven[1], factor * (driven[1] + 1e3)))
    assert scaled.params["tvfi_alpha"] == pytest.approx(plain.params["tvfi_alpha"], rel=1e-3)
    assert scaled.loglik + N * np.log(factor) == pytest.approx(plain.loglik)


def test_a_score_driven_d_follows_the_true_one(driven):
    fit = driven[2]
    table = fit.path("tvfi_d").summary()
    assert np.sqrt(np.mean((table["mean"] - RISING) ** 2)) < 0.75 * RISING.std()  # a constant's
    assert fit.idata["sample_stats"]["diverging"].mean() < 0.01
    assert fit.summary().loc["tvfi_sigma", "mean"] == pytest.approx(2, abs=0.15)


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.filterwarnings("ignore:At this `scaling`")
@pytest.mark.parametrize("scaling", [0, 0.5, "smooth"])
def test_the_maximum_of_each_scaling_beats_the_truth(scaling):
    truth = {"tvfi_d0": 0.0, "tvfi_alpha": 0.1, "tvfi_beta": 0.98, "tvfi_sigma": 2}
    model = blm.Model(blm.ScoreDrivenFI(scaling=scaling))
    y = model.simulate(1_500, truth, seed=2)
    best = model.fit_ml(y)
    assert abs(best.params["tvfi_alpha"] - 0.1) < 3 * best.se["tvfi_alpha"]
    assert 0 < best.loglik - model.loglik(y, truth) < 12
    assert best.path("tvfi_d").summary()["sd"].median() > 1e-3


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
def test_a_maximum_is_never_below_that_of_a_constant_d(driven):
    with pytest.warns(Notice, match="not smooth"):
        best = blm.Model(blm.Intercept() + blm.ScoreDrivenFI(scaling=1)).fit_ml(driven[1])
    constant = blm.Model(blm.Intercept() + blm.ScoreDrivenFI(alpha=0, beta=1)).fit_ml(driven[1])
    assert best.loglik > constant.loglik - 0.01


@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
@pytest.mark.filterwarnings("ignore:Reweighting")  # with an ESS near 400, either way is right
def test_they_are_saved_extended_and_scored(fits, driven, tmp_path):
    for fit, name in ((fits["spline"], "arfima_d"), (driven[2], "tvfi_d")):
        longer = fit.extend([3.5])
        longer.save(tmp_path / "fit.nc")
        loaded = blm.load(tmp_path / "fit.nc")
        assert repr(loaded) == repr(pickle.loads(pickle.dumps(longer)))
        for path in (lambda f: f.forecast(3), lambda f, name=name: f.path(name)):
            assert path(loaded).summary().equals(path(longer).summary())
    for fit in (fits["line"], driven[2]):
        score = fit.lfo(start=N - 20)
        assert score.elpd == pytest.approx(fit.loo().pointwise[-20:].sum(), abs=4)


def test_plots(fits, driven):
    for fit, name in ((fits["spline"], "arfima_d"), (driven[2], "tvfi_d")):
        assert name in [ax.get_title("left") for ax in fit.plot().axes]
        first, _, last = (line.get_ydata() for line in fit.plot_spectrum().axes[1].lines)
        assert last[0] > 10 * first[0]
        fit.plot_priors().canvas.draw()
        fit.diagnose().plot().canvas.draw()

    process = blm.ARFIMA(d=0, ma=[Linear([0, 0.5]), 0.2], sigma=Linear([1, 1]))
    figure = blm.Model(blm.Noise(1) + process).condition(np.arange(50.0)).plot_spectrum()
    frequencies, found = figure.axes[1].lines[-1].get_data()
    wave = np.exp(-2j * np.pi * frequencies)
    np.testing.assert_allclose(found, 4 * np.abs(1 + 0.5 * wave + 0.2 * wave**2) ** 2)
    plt.close("all")
