"""A mean that its tail decides is announced, and is not drawn."""

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm import families, noises
from bayes_lm.errors import Notice


def drawn_median(path, **options):
    (line,) = (line for line in path.plot(**options).lines if line.get_label() == "median")
    return line.get_ydata()


def walk_of_logs(rng, sigma):
    y = np.exp(sigma * rng.normal(size=40).cumsum())
    return y, blm.Model(blm.Trend(sigma=sigma), transform="log").condition(y)


@pytest.mark.parametrize("prob", [0.5, 0.9, 0.999])
def test_under_a_logarithm(rng, prob):
    y, fit = walk_of_logs(rng, 1.0)
    ahead = fit.forecast(20)
    with pytest.warns(Notice, match=r"From 44 a few huge values .* median"):
        assert list(ahead.summary(prob)) == ["mean", "sd", "lower", "upper"]
    np.testing.assert_allclose(ahead.median(), y[-1])
    with pytest.warns(Notice, match="median"):
        np.testing.assert_allclose(drawn_median(ahead, prob=prob), y[-1])


def test_a_mean_is_never_drawn_outside_its_band(rng):
    y, fit = walk_of_logs(rng, 0.4)
    assert "forecast" in [line.get_label() for line in fit.forecast(20).plot().lines]
    np.testing.assert_allclose(drawn_median(fit.forecast(20), prob=0.3), y[-1])


def test_a_backtest_says_so_too(rng):
    y = walk_of_logs(rng, 1.5)[0]
    with pytest.warns(Notice, match="decide the mean and CRPS"):
        blm.backtest(blm.Model(blm.Trend(sigma=1.5), transform="log"), y, 6, params={})


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")
def test_under_a_log_link_and_with_cauchy_steps(rng):
    counts = rng.poisson(np.exp(1.5 * np.sin(np.arange(32.0))))
    for model in (
        blm.Model(blm.Trend(sigma=1.2), family=families.Poisson()),
        blm.Model(blm.Trend(sigma=0.5, noise=noises.Pearson(0.8)) + blm.Noise(1)),
    ):
        ahead = model.condition(counts, particles=100).forecast(12)
        with pytest.warns(Notice, match="median"):
            ahead.summary()
        np.testing.assert_allclose(ahead.median(), ahead.draws.median(("chain", "draw")))


def test_rare_counts_have_a_mean_like_any_other():
    model = blm.Model(blm.Intercept(np.log(0.02)), family=families.Poisson())
    table = model.condition(np.eye(50)[3]).forecast(3).summary()
    assert (table["upper"] == 0).all()
    np.testing.assert_allclose(table["mean"], 0.02, atol=0.008)
