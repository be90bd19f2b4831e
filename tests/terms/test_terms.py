import numpy as np
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm.parameters import LagPolynomial
from tests.cases import main_data, main_model
from tests.internals import design_of


def labels(term):
    return [label for p in term.parameters() if not p.hidden for label in p.labels]


def test_parameter_names():
    assert labels(blm.Intercept() + blm.Regression("a", "b") + blm.Polynomial(2) + blm.Noise()) == [
        "intercept", "a_coef", "b_coef", "polynomial_coef[0]", "polynomial_coef[1]", "noise_sigma",
    ]  # fmt: skip
    assert labels(blm.ARFIMA(ar=[0.1, 0.2], q=1, name="u")) == [
        "u_d",
        "u_sigma",
        "u_ar[0]",
        "u_ar[1]",
        "u_ma[0]",
    ]
    assert labels(blm.Varying("z", blm.ARFIMA())) == ["z_mean", "z_d", "z_sigma"]
    assert labels(blm.Varying("z", blm.ARFIMA(stationary=False), name="b")) == ["b_d", "b_sigma"]
    assert labels(sum([blm.Regression("a", "b", name="x"), blm.Intercept(name="mu")])) == [
        "x_coef[0]",
        "x_coef[1]",
        "mu",
    ]


def test_repr_reads_back():
    text = (
        "Model(Intercept(value=1.5) + Regression('a', 'b', coef=[1, None]) + Polynomial(2) + "
        "Varying('z', ARFIMA(p=1, d=Prior('Uniform', lower=0, upper=1), stationary=False)) + "
        "Noise(name='e'), y='y')"
    )
    assert repr(eval(text, {name: getattr(blm, name) for name in blm.__all__})) == text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blm.ARFIMA(d=0.5), "stationary=False"),
        (lambda: blm.ARFIMA(d=-1), "between -1 and 0.5"),
        (lambda: blm.ARFIMA(d=1.5, stationary=False), "between -1 and 1.5"),
        (lambda: blm.ARFIMA(d="0.3"), "takes a number"),
        (lambda: blm.ARFIMA(ar=[0.7, 0.5]), "not stationary"),
        (lambda: blm.ARFIMA(p=1, ar=[0.1, 0.2]), "p=1, but `ar` has 2"),
        (lambda: blm.ARFIMA(ma=blm.Prior("Normal")), "needs an order"),
        (lambda: blm.ARFIMA(p=1.5), "whole number"),
        (lambda: blm.ARFIMA(sigam=1), "Did you mean 'sigma'"),
        (lambda: blm.ARFIMA(start=(0, 1)), "no free level"),
        (lambda: blm.ARFIMA(stationary=False, start=3), r"\(mean, sd\)"),
        (lambda: blm.Noise(-1), "cannot be negative"),
        (lambda: blm.Noise() + 1, "Only terms"),
        (lambda: blm.Polynomial(2, coef=[1]), "takes 2 numbers"),
        (lambda: blm.Regression("a", "b", coef=[1]), "2 column"),
        (lambda: blm.Regression(["a", "b"]), "name of a column"),
        (lambda: blm.Varying("z", blm.Intercept()), "one process"),
        (lambda: blm.Varying("z", blm.ARFIMA(stationary=False), mean=0), "free level"),
        (lambda: blm.Prior("Unifrom"), "Did you mean 'Uniform'"),
        (lambda: blm.Prior("Normal", sigam=1), "Did you mean 'sigma'"),
        (lambda: blm.Prior("Normal", 0, 1), "Name a prior's arguments"),
        (lambda: blm.ARFIMA(1, 0.3, 1), "by name, p, q, d"),
        (lambda: blm.Noise(blm.Prior("Poisson", mu=3)), "is continuous"),
        (lambda: blm.ARFIMA(p=2, ar=blm.Prior("Normal", mu=[0, 0, 0])), "takes 2 value"),
        (lambda: blm.Intercept(pm.Normal.dist(pm.Normal.dist())), "hierarchy"),
        (lambda: blm.ARFIMA(d=pm.Beta.dist(2, 2) / 2), "expression"),
        (lambda: blm.Prior("Gamma"), "not a distribution"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(blm.ModelError, match=message):
        make()


@given(st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=6), st.sampled_from([1, -1]))
def test_partial_autocorrelations_give_roots_outside_the_circle(partials, sign):
    lags = LagPolynomial(sign=sign)
    coefficients = lags.coefficients(partials)
    assert np.abs(np.roots(np.append(1, -sign * np.array(coefficients)))).max(initial=0) < 1
    np.testing.assert_allclose(lags.partials(coefficients), partials, atol=1e-6)


def test_default_priors_follow_the_units_of_the_data():
    data = main_data(100)
    plain, scaled = (design_of(main_model(), d) for d in (data, data * [1e6, 1e-3] + [1e9, 0]))
    factors = {"intercept": 1e6, "z_mean": 1e9, "z_sigma": 1e9, "noise_sigma": 1e6}
    for name, factor in factors.items():
        before, after = (
            design.prior(design.parameters[name]).arguments for design in (plain, scaled)
        )
        assert after["sigma"] == pytest.approx(factor * before["sigma"])
    assert scaled.prior(scaled.parameters["intercept"]).arguments["mu"] == pytest.approx(
        1e9 + 1e6 * data["y"].mean()
    )


def test_describe():
    process = blm.ARFIMA(p=2, d=pm.Normal.dist(0.2, 0.1), sigma=0.5)
    terms = (
        blm.Intercept(blm.Prior("Normal", mu=0, sigma=10)) + blm.Varying("z", process) + blm.Noise()
    )
    data = main_data(100, gaps=0.1)
    text = " ".join(blm.Model(terms).describe(data).split())
    assert "y[t] = intercept + beta_z[t] * z[t] + noise[t]" in text
    assert "intercept ~ Normal(mu=0, sigma=10) z_mean" in text
    assert "z_d ~ pm.Normal.dist(…), truncated to (-1, 0.5)" in text
    assert "z_sigma = 0.5 (fixed)" in text
    assert "on each partial autocorrelation" in text
    assert f"noise_sigma ~ HalfNormal(sigma={data['y'].std(ddof=0):.4g}) (default)" in text
    assert "Chandrasekhar" not in text
    assert "Chandrasekhar" in blm.Model(blm.ARFIMA()).describe(main_data(20)["y"])
