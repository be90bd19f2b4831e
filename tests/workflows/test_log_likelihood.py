import arviz as az
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import stats

import bayes_lm as blm
from bayes_lm._compat import container
from tests import dense, small


def posterior(**draws):
    variables = {name: (("chain", "draw"), values) for name, values in draws.items()}
    chains, count = next(iter(draws.values())).shape
    return container(
        {"posterior": xr.Dataset(variables, {"chain": range(chains), "draw": range(count)})}
    )


def test_to_pymc_gets_the_terms_of_fit():
    own = small.fit(30).idata
    idata = posterior(**{n: own["posterior"][n].data[:, :50] for n in ("arfima_d", "intercept")})
    assert blm.compute_log_likelihood(idata, small.model().to_pymc(small.series(30))) is idata
    np.testing.assert_allclose(idata["log_likelihood"]["y"], own["log_likelihood"]["y"][:, :50])


def test_a_model_of_the_users_own(rng):
    first, second = small.series(20), np.exp(small.series(20, seed=5))
    first[[0, 4]] = np.nan
    with pm.Model(coords={"year": range(1990, 2010)}):
        d = pm.Uniform("d", 0, 0.45)
        pm.Normal("guess", d, 0.1, observed=rng.normal(0.3, 0.1, 20), dims="year")
        blm.Model(blm.ARFIMA(d=d + 0.5, sigma=1, stationary=False)).observe("a", first, dims="year")
        blm.Model(blm.ARFIMA(d=d, sigma=2), transform="log").observe("b", second, dims="year")
        idata = posterior(d=rng.uniform(0.2, 0.3, (2, 100)))
        blm.compute_log_likelihood(blm.compute_log_likelihood(idata))
    group, d = idata["log_likelihood"], idata["posterior"]["d"][1, 7].item()

    mean, variance = dense.left_out(first, dense.increments_cov(20, d + 0.5), np.ones((20, 1)))
    expected = stats.norm.logpdf(first, mean, np.sqrt(variance))
    np.testing.assert_allclose(group["a"][1, 7], expected[~np.isnan(first)], atol=1e-7)
    assert list(group["a"][group["a"].dims[-1]][:4]) == [1991, 1992, 1993, 1995]
    mean, variance = dense.left_out(np.log(second), dense.arfima_cov(20, d, 2))
    expected = stats.lognorm.logpdf(second, np.sqrt(variance), scale=np.exp(mean))
    np.testing.assert_allclose(group["b"][1, 7], expected, atol=1e-7)
    assert np.isfinite(group["guess"]).sum() == 2 * 100 * 20
    assert az.loo(idata, var_name="a").n_data_points == 18


def test_refusals():
    idata, model = posterior(d=np.zeros((1, 2))), small.model().to_pymc(small.series(30))
    with pytest.raises(blm.ModelError, match="no draws of intercept, arfima_d"):
        blm.compute_log_likelihood(idata, model)
    with pytest.raises(blm.ModelError, match=r"Pass the pm\.Model"):
        blm.compute_log_likelihood(idata)
    with pytest.raises(blm.ModelError, match="has no series"):
        blm.compute_log_likelihood(idata, pm.Model())
