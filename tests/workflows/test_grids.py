"""`fit_many` over the cells of an xarray object, and its maps."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import bayes_lm as blm
from bayes_lm.errors import DataError, FitWarning

MODEL = blm.Model(blm.Intercept() + blm.Noise())


def many(model, series):
    with ThreadPoolExecutor(1) as executor:
        return blm.fit_many(model, series, ml=True, executor=executor, progressbar=False)


@pytest.fixture
def cube(rng):
    time = xr.date_range("2001", periods=30, freq="MS", calendar="noleap", use_cftime=True)
    coords = {"lat": ("lat", np.float32([50.1, 40.1]), {"units": "degrees_north"}), "time": time}
    coords["area"] = (("lat", "lon"), rng.random((2, 3)))
    return xr.DataArray(rng.normal(size=(2, 30, 3)), coords, ("lat", "time", "lon"), "tas")


def test_the_summaries_come_back_on_the_grid(cube):
    cube[0, :, 1] = np.nan
    with pytest.warns(FitWarning, match="1 series have no fit"):
        fits = many(MODEL, cube)
    maps = fits.to_xarray()
    assert maps["mean"].dims == ("parameter", "lat", "lon")
    assert maps["lat"].attrs == {"units": "degrees_north"}
    means, sds = (maps["mean"].sel(parameter=p, drop=True) for p in ("intercept", "noise_sigma"))
    xr.testing.assert_allclose(means, cube.mean("time"), atol=1e-5)
    xr.testing.assert_allclose(sds, cube.std("time"), atol=1e-4)
    assert fits.summary().index.names == ["lat", "lon", "parameter"]
    ahead = fits[next(iter(fits))].forecast(1).summary().index[0]
    assert (ahead.calendar, ahead.year, ahead.month) == ("noleap", 2003, 7)


def test_a_dataset_holds_the_regressors(cube, rng):
    x = xr.DataArray(rng.normal(size=30), {"time": cube["time"]})
    data = xr.Dataset({"tas": cube[:, :, 0] + 3 * x, "x": x}).rename(time="month")
    fits = many(blm.Model(blm.Regression("x") + blm.Noise()), data)
    expected = (data["tas"] * data["x"]).sum("month") / (x**2).sum()
    np.testing.assert_allclose(fits.to_xarray()["mean"].sel(parameter="x_coef"), expected, 1e-5)


def test_other_series_lie_along_one_dimension(rng):
    series = {"a": rng.normal(size=20), "b": rng.normal(size=25)}
    means = many(MODEL, series).to_xarray()["mean"].sel(parameter="intercept")
    assert means.sel(series="b") == pytest.approx(series["b"].mean(), abs=1e-5)


def test_refusals(cube):
    for data, model, message in (
        (cube[0, :, 0], MODEL, "For one series"),
        (xr.DataArray(cube.data), MODEL, "which of the dimensions"),
        (cube, blm.Model(blm.Regression("x") + blm.Noise()), "Pass a Dataset"),
        (xr.Dataset({"a": cube, "b": cube}), MODEL, "could be any of"),
    ):
        with pytest.raises(DataError, match=message):
            many(model, data)
