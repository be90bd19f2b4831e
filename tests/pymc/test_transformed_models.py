"""A model from `to_pymc` or `observe` survives what PyMC's users do to one."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr

import bayes_lm as blm
from bayes_lm import _compat, curves
from bayes_lm.parameters import evaluate
from tests.calendars import CALENDARS


def normal(mu):
    return blm.Prior("Normal", mu=mu, sigma=1)


def log_density(model):
    point = model.initial_point()
    return float(model.compile_logp(mode="FAST_COMPILE")(point))


@pytest.mark.parametrize("transform", [None, "log"])
def test_after_observe_the_new_data_are_scored(rng, transform):
    old, new = np.exp(rng.normal(size=(2, 30)))
    old[4] = new[9] = np.nan
    model = blm.Model(blm.ARFIMA(sigma=1), transform=transform)
    observed = pm.observe(model.to_pymc(old), {"y": np.where(np.isnan(new), 1.0, new)})
    new[9], params = 1.0, {"arfima_d": 0.2}
    idata = _compat.container(
        {
            "posterior": xr.Dataset(
                {"arfima_d": (("chain", "draw"), [[0.2]])}, {"chain": [0], "draw": [0]}
            )
        }
    )
    terms = blm.compute_log_likelihood(idata, observed)["log_likelihood"]["y"]
    np.testing.assert_allclose(terms[0, 0], model.condition(new, params).loo().pointwise)
    assert evaluate(pm.do(observed, params).observedlogp) == pytest.approx(
        model.loglik(new, params)
    )


def test_a_model_that_holds_the_lags_of_its_data_refuses_others(rng):
    old, new = rng.normal(size=(2, 30))
    model = blm.Model(blm.TimeVaryingAR(1, blm.Trend(sigma=0.1))).to_pymc(old)
    assert np.isfinite(log_density(model))
    with pytest.raises(AssertionError, match="holds the lags"):
        log_density(pm.observe(model, {"y": new}))


@pytest.mark.parametrize(
    "process",
    [
        blm.ARFIMA(d=blm.Prior("Flat")),
        blm.ARFIMA(d=0, sigma=blm.Prior("Flat")),
        blm.ARFIMA(d=0, p=2, ar=normal(0)),
        blm.ARFIMA(d=0, p=2, ar=normal(0.9)),
        blm.ARFIMA(d=0, p=2, ar=blm.Prior("Uniform", lower=0.2, upper=1.2)),
        blm.Noise(curves.Linear(normal(0))),
        blm.Noise(curves.Linear(blm.Prior("Uniform", lower=-2, upper=2))),
    ],
    ids=repr,
)
def test_it_can_be_copied_and_intervened_on(rng, process):
    model = blm.Model(blm.Intercept() + process).to_pymc(rng.normal(size=30))
    assert np.isfinite(log_density(model))
    assert log_density(model.copy()) == pytest.approx(log_density(model))
    assert np.isfinite(log_density(pm.do(model, {"intercept": 0.5})))


OLD_PERIODS = pd.period_range(pd.Period("0001", "Y"), periods=30)


@pytest.mark.parametrize(
    "index", [*CALENDARS.values(), OLD_PERIODS], ids=[*CALENDARS, "old periods"]
)
def test_the_times_of_every_calendar_can_be_written(rng, index, tmp_path):
    with pm.Model() as model:
        blm.Model(blm.Noise(1)).observe("y", pd.Series(rng.normal(size=30), index), dims="time")
    coords = {"time": pd.Index(model.coords["time"])}
    xr.Dataset(coords=coords).to_netcdf(tmp_path / "times.nc", engine="h5netcdf")
    with xr.open_dataset(tmp_path / "times.nc", engine="h5netcdf", decode_timedelta=True) as found:
        assert list(found.indexes["time"]) == list(coords["time"])
    assert coords["time"].is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("calendar", ["periods", "clock change"])
def test_nutpie_samples_on_those_times(rng, calendar, tmp_path):
    y = pd.Series(rng.normal(size=30), CALENDARS[calendar])
    with pm.Model():
        blm.Model(blm.Noise()).observe("y", y, dims="time")
        idata = pm.sample(
            200, tune=200, chains=1, nuts_sampler="nutpie", progressbar=False, random_seed=1
        )
    idata.to_netcdf(tmp_path / "trace.nc")
    assert float(idata["posterior"]["noise_sigma"].mean()) == pytest.approx(y.std(), rel=0.15)


def test_periods_before_1678_are_saved_and_drawn(rng, tmp_path):
    fit = blm.Model(blm.Noise(1)).condition(pd.Series(rng.normal(size=30), OLD_PERIODS))
    fit.save(tmp_path / "fit.nc")
    ahead = blm.load(tmp_path / "fit.nc").forecast(2)
    assert list(ahead.summary().index.year) == [31, 32]
    assert pd.Timestamp(ahead.plot().lines[0].get_xdata()[0]).year == 1
    assert "could not" not in fit.report(tmp_path / "report.html").read_text()
