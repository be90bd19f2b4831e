import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_lm as blm
from bayes_lm import curves
from bayes_lm.curves import Harmonic, Linear, Polynomial, Spline, Steps
from bayes_lm.parameters import Constraint, Scale
from bayes_lm.terms.local import MEMORY
from tests import dense

CURVES = [
    Polynomial(0),
    Linear(),
    Polynomial(4),
    Harmonic([0.5, 3], sines=True),
    Spline(3),
    Steps([0.1, 0.6]),
]
Y = pd.Series(np.sin(np.arange(40.0)), pd.period_range("2001Q1", periods=40, freq="Q"))


def path(curve, y=Y):
    return blm.Model(blm.Noise(curve)).condition(y).path("noise_sigma").summary()["mean"]


@given(
    st.sampled_from(CURVES),
    st.sampled_from([MEMORY, Scale()]),
    st.floats(0.1, 5),
    st.integers(0, 999),
)
def test_every_free_vector_gives_a_curve_in_range(curve, constraint, size, seed):
    region, rng = curve.parameter("x", "d", constraint).constraint, np.random.default_rng(seed)
    free = size * rng.uniform(-1, 1, region.constant.size)
    coefficients = region.coefficients(free)
    basis = curve.outline() if isinstance(curve, Steps) else curve.basis(np.linspace(0, 1, 5_000))
    assert (
        (constraint.lower < basis @ coefficients) & (basis @ coefficients < constraint.upper)
    ).all()
    if size < 1.5:
        np.testing.assert_allclose(region.to_free(coefficients, free.size), free, atol=1e-6)
        slopes = dense.finite_differences(region.coefficients, free, 1e-6)
        assert region.log_jacobian(free, free.size) == pytest.approx(
            np.linalg.slogdet(slopes)[1], abs=1e-4
        )


def test_the_whole_region_can_be_reached():
    region, arch = (
        Polynomial(2).parameter("x", "d", MEMORY).constraint,
        np.array([-0.45, 3.76, -3.76]),
    )
    np.testing.assert_allclose(region.coefficients(region.to_free(arch, 3)), arch)
    free = Linear().parameter("x", "ar", Constraint()).constraint
    np.testing.assert_allclose(free.coefficients(free.to_free(np.array([5.0, -9]), 2)), [5, -9])


def test_each_curve_is_what_it_says():
    u = np.arange(1, 41) / 40
    np.testing.assert_allclose(path(Linear([0.2, 0.25])), 0.2 + 0.25 * u)
    np.testing.assert_allclose(path(Polynomial(2, [1, 2, 3])), 1 + 2 * u + 3 * u**2)
    wave = 3 + np.cos(4 * np.pi * u) - 0.5 * np.sin(4 * np.pi * u)
    np.testing.assert_allclose(path(Harmonic(2, [3, 1, -0.5], sines=True)), wave)
    np.testing.assert_allclose(path(Spline(0, [1, 1, 1, 2])), 1 + u**3)
    np.testing.assert_allclose(
        path(Spline([0.25], [1, 1, 1, 1, 2])), 1 + ((u - 0.25).clip(0) / 0.75) ** 3
    )


@pytest.mark.parametrize(
    ("index", "place"),
    [
        (Y.index, 0.25),
        (Y.index, "2003Q3"),
        (Y.index - 2, 2003),
        (Y.index, pd.Period("2003Q3")),
        (Y.index.to_timestamp(), pd.Timestamp("2003-06-15")),
        (Y.index.to_timestamp(), np.datetime64("2003-07-01")),
        (Y.index.to_timestamp().tz_localize("Asia/Tokyo"), "2003-07"),
        (pd.RangeIndex(1990, 2030), 2000),
    ],
)
def test_a_break_is_a_time_or_a_fraction(index, place):
    assert list(path(Steps(place, [1, 2]), Y.set_axis(index))) == [1] * 10 + [2] * 30


def test_a_repr_reads_back():
    terms = blm.ARFIMA(d=Spline([0.2, 0.7]), ar=[Linear([0.1, 0.2]), None], sigma=Steps("2003"))
    terms += blm.TimeVaryingAR(2, Harmonic([1, 2], sines=True), sigma=Polynomial(2))
    assert repr(eval(repr(terms), {**{n: getattr(blm, n) for n in blm.__all__}})) == repr(terms)
    assert "d=curves.Spline(knots=[0.2, 0.7])" in repr(terms)
    assert [p.name for p in terms.parameters()][:4] == [
        f"arfima_{name}_coef" for name in ("d", "sigma", "ar1", "ar2")
    ]
    assert curves is blm.curves


def test_a_given_prior_keeps_its_density_inside_the_region():
    prior = blm.Prior("Normal", mu=[0.3, 0.4], sigma=0.2)
    model = blm.Model(blm.ARFIMA(d=Linear(prior), sigma=1))
    graph, free = model.to_pymc(Y), np.array([0.9, 0.7])
    region = model.terms.parameters()[0].constraint
    values = region.coefficients(free)
    expected = stats.norm.logpdf(values, [0.3, 0.4], 0.2).sum() + region.log_jacobian(free, 2)
    expected += model.loglik(Y, {"arfima_d_coef": values})
    density = graph.compile_logp(mode="FAST_COMPILE")
    assert density({"arfima_d_coef_curve__": free}) == pytest.approx(expected)
    assert np.isfinite(density(graph.initial_point()))
    slope = graph.compile_fn(graph.dlogp(), mode="FAST_COMPILE")({"arfima_d_coef_curve__": free})
    numeric = dense.finite_differences(lambda v: density({"arfima_d_coef_curve__": v}), free)
    np.testing.assert_allclose(slope, numeric, rtol=1e-5)


def test_default_priors_can_be_drawn_and_stay_in_range():
    model = blm.Model(blm.ARFIMA(d=Spline(), sigma=Polynomial(3)))
    graph = model.to_pymc(Y)
    names = ["arfima_d_coef", "arfima_sigma_coef"]
    d, sigma = pm.draw([graph[name] for name in names], 300, random_seed=1, mode="FAST_COMPILE")
    assert 0.45 < np.abs(d @ Spline().outline().T).max() < 0.5
    assert np.mean(np.abs(d[:, -1]) > 0.49) < 0.1
    assert (sigma @ Polynomial(3).outline().T > 0).all()
    assert np.isfinite(model.simulate(Y, seed=1)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: blm.ARFIMA(d=Linear([0.3, 0.3])), "from 0.3 to 0.6, .* between -0.5 and 0.5"),
        (lambda: blm.ARFIMA(d=Polynomial(2, [0, 2.4, -2.4])), "from 0 to 0.6"),
        (lambda: blm.Noise(Linear([1, -1])), "above zero"),
        (lambda: blm.ARFIMA(d=0, ar=Linear([0.5, 0.6])), "between -1 and 1"),
        (lambda: blm.ARFIMA(d=Linear([0.1])), "arfima_d_coef takes 2 numbers"),
        (lambda: blm.ARFIMA(d=Linear(), stationary=False), "Curves are for a stationary"),
        (lambda: blm.ARFIMA(d=Linear), r"as in Linear\(\)"),
        (lambda: blm.ARFIMA(p=3, ar=[Linear(), 0.1]), "p=3, but `ar` has 2"),
        (lambda: blm.ARFIMA(p=30, ar=Linear()), "at most 24"),
        (lambda: blm.Intercept(Linear()), "cannot follow a curve"),
        (lambda: blm.TimeVaryingAR(1, 0.5), "needs a curve"),
        (lambda: blm.TimeVaryingAR(2, [Linear()]), "has 1 entries"),
        (lambda: Linear(coeff=[1, 2]), "Did you mean 'coef'"),
        (lambda: Harmonic([1, 1]), "different entries"),
        (lambda: Steps(np.nan), "takes times"),
        (lambda: path(Steps(2003.5, [1, 2])), "2003.5 is neither"),
        (lambda: Harmonic(0), "cycles over the series"),
        (lambda: Spline([0.5, 0.2]), "rising places"),
        (lambda: path(Steps("1990", [1, 2])), "leave each level some of the rows"),
        (lambda: path(Steps([0.6, 0.3], [1, 2, 3])), "must rise"),
        (lambda: path(Steps("soon", [1, 2])), "neither a time like 2001Q1"),
        (lambda: blm.Model(blm.Noise(Linear([1, 0]))).simulate(300_000), "at most 250,000 rows"),
        (lambda: blm.Model(blm.Noise(Linear())).fit_ml(Y).path("noise_sigm"), "mean 'noise_sigma'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((blm.ModelError, blm.DataError), match=message):
        call()
