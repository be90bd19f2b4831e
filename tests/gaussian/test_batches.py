"""A kernel that loops over draws gives what one call for each draw does."""

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.design import FitOptions
from bayes_lm.gaussian import exact_likelihood
from bayes_lm.kernels.kalman.rounding import CLOSE
from bayes_lm.model.binding import bind
from tests.cases import main_data, main_model

CASES = {
    "coefficient": (main_model(), {"z_mean": 0.4, "z_d": 0.3, "z_sigma": 1, "noise_sigma": 1.5}),
    "lags": (
        blm.Model(blm.Intercept() + blm.Regression("z") + blm.ARFIMA(p=2, ma=[0.3]), y="y"),
        {"arfima_d": 0.1, "arfima_sigma": 2, "arfima_ar": [0.4, -0.2]},
    ),
    "curve": (
        blm.Model(blm.Intercept() + blm.ARFIMA(d=blm.curves.Linear()), y="y"),
        {"arfima_d_coef": [0.1, 0.2], "arfima_sigma": 2},
    ),
}


@pytest.mark.parametrize(("model", "centre"), CASES.values(), ids=CASES)
def test_likelihoods_and_coefficients_match_single_calls(model, centre, rng):
    engine = bind(model, main_data(50), FitOptions(with_priors=True))
    likelihood = exact_likelihood(engine.design, centre)
    draws = {n: v * rng.uniform(0.8, 1.2, (5, *np.shape(v))) for n, v in centre.items()}
    each = [{name: values[i] for name, values in draws.items()} for i in range(5)]
    np.testing.assert_allclose(likelihood.values(draws, 5, CLOSE), [*map(likelihood.value, each)])

    shocks = rng.normal(size=(5, len(likelihood.basis.prior)))
    moments = map(likelihood.coefficients, each)
    expected = [mean + root @ row for (mean, root), row in zip(moments, shocks, strict=True)]
    np.testing.assert_allclose(likelihood.draw_coefficients(draws, shocks), expected)


def test_a_draw_out_of_range_has_no_density_and_spoils_no_other():
    model, centre = CASES["coefficient"]
    likelihood = exact_likelihood(bind(model, main_data(50), FitOptions()).design, centre)
    draws = {name: np.full(3, value, float) for name, value in centre.items()}
    draws["z_d"][:2] = 0.7, np.nan
    expected = [-np.inf, -np.inf, likelihood.value(centre)]
    np.testing.assert_allclose(likelihood.values(draws, 3, CLOSE), expected)
