"""A fit outlives a full disk, Ctrl-C, and leave-one-out terms that would take hours."""

import errno
import os
import signal
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_lm as blm
from bayes_lm import interrupts
from bayes_lm.inference import Posterior
from bayes_lm.results.report import sections
from bayes_lm.results.scores import leave_one_out
from tests.internals import fit_from


@pytest.fixture
def fit(rng):
    return blm.Model(blm.Noise()).condition(rng.normal(size=5_000), {"noise_sigma": 1.0})


def groups_in(file):
    with xr.open_datatree(file, engine="h5netcdf") as tree:
        return set(tree.children)


@pytest.mark.parametrize("room", [100, 20_000, 100_000])
def test_a_full_disk_is_an_error_and_the_fit_lives(fit, tmp_path, room):
    resource = pytest.importorskip("resource")
    (file := tmp_path / "fit.nc").write_text("old")
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, usual[1]))
    try:
        with pytest.raises(OSError, match=r"fit\.nc") as caught:
            fit.save(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert caught.value.errno == errno.EFBIG
    assert (list(tmp_path.iterdir()), file.read_text()) == ([file], "old")
    fit.save(file)
    assert blm.load(file).loglik == fit.loglik
    assert "log_likelihood" in groups_in(file)


def test_costly_terms_are_not_computed(rng, tmp_path, monkeypatch):
    season = blm.Seasonal(365, sigma=0.1, start=(0, 1))  # `start` keeps it on the general filter
    model = blm.Model(season + blm.Noise())
    posterior = Posterior({"noise_sigma": rng.uniform(1, 2, (4, 2_000))}, (4, 2_000))
    fit = fit_from(model, rng.normal(size=1_100), posterior, 1)
    monkeypatch.setattr(leave_one_out, "terms", lambda *_: pytest.fail("They would take hours."))
    fit.save(tmp_path / "fit.nc")
    assert "log_likelihood" not in groups_in(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(blm.load(tmp_path / "fit.nc").summary(), fit.summary())
    assert "log_likelihood" not in fit.idata
    assert "call fit.loo() first" in sections.scores(fit.record).notes[0]


@pytest.mark.parametrize(("owner", "name"), [(leave_one_out, "terms"), (os, "fsync")])
def test_ctrl_c_stops_the_call_but_the_fit_is_on_the_disk(fit, tmp_path, monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        fit.save(tmp_path / "fit.nc")
    np.testing.assert_array_equal(blm.load(tmp_path / "fit.nc").residuals(), fit.residuals())


def test_ctrl_c_in_a_finaliser_is_not_swallowed():
    class Handle:
        def __del__(self):
            raise KeyboardInterrupt

    def work():
        with interrupts.never_lost():
            Handle()
            time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        work()
