"""`fit_many` in other processes: the default ones, and those of a Dask cluster on loopback."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import bayes_lm as blm
from bayes_lm.errors import FitWarning
from tests import small
from tests.executors import Counting, Tripwire, assert_same

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")]

SERIES = {f"s{i}": small.series(20 + i, seed=i) for i in range(8)}
SHORT = {"draws": 30, "tune": 50, "chains": 2, "progressbar": False}


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its HTTP server's
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def serial():
    """Plain fits, one after another, with the seeds that one worker takes."""
    with Counting(1) as executor:
        seeds = blm.fit_many(small.model(), SERIES, executor=executor, seed=1, ml=True).seeds
    return {name: small.model().fit(y, seed=seeds[name], **SHORT) for name, y in SERIES.items()}


def assert_serial(fits, serial):
    assert (list(fits), fits.failures) == (list(serial), {})
    for name, fit in serial.items():
        assert fits[name].idata["posterior"].equals(fit.idata["posterior"])
        assert_same(fits.summary().loc[name], fit.summary())


def test_dask_gives_the_serial_result(client, serial):
    assert_serial(blm.fit_many(small.model(), SERIES, executor=client, seed=1, **SHORT), serial)


def test_dask_resumes_an_interrupted_run(client, serial, tmp_path):
    options = {"executor": client.get_executor(), "folder": tmp_path, "seed": 1, **SHORT}
    series = Tripwire(SERIES, "s6", lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(FitWarning, match="interrupted"):
        part = blm.fit_many(small.model(), series, **options)
    assert 3 <= len(part) <= 6
    assert {*part, *part.failures} == set(SERIES)
    stamps = {file: file.stat().st_mtime_ns for file in part.files.values()}
    assert_serial(blm.fit_many(small.model(), SERIES, **options), serial)
    assert stamps == {file: file.stat().st_mtime_ns for file in stamps}


def test_dask_takes_a_backtest_and_leave_future_out(client, serial):
    model, y = small.model(), SERIES["s7"]
    here, there = (blm.backtest(model, y, 2, seed=1, executor=e, **SHORT) for e in (None, client))
    assert_same(there.forecasts, here.forecasts)
    again = model.fit(y, seed=1, **SHORT), model.fit(y, seed=1, **SHORT)
    assert again[0].lfo(executor=client).pointwise.equals(again[1].lfo().pointwise)


def test_dask_gives_the_serial_result_after_a_worker_is_killed(client, serial):
    ids, killed = client.run(os.getpid), []

    def kill_a_busy_worker():
        while not (busy := [worker for worker, tasks in client.processing().items() if tasks]):
            time.sleep(0.01)
        os.kill(ids[busy[0]], signal.SIGKILL)
        killed.append(busy[0])

    series = Tripwire(SERIES, "s3", kill_a_busy_worker)
    assert_serial(blm.fit_many(small.model(), series, executor=client, seed=1, **SHORT), serial)
    assert killed[0] not in client.nthreads()


def test_a_local_worker_that_dies_stops_nothing_else(tmp_path):
    class Deadly(blm.Model):
        def fit_ml(self, data, **options):
            died = tmp_path / data.y_name
            if data.y_name == "always" or (data.y_name == "once" and not died.exists()):
                died.touch()
                os._exit(1)
            return super().fit_ml(data, **options)

    wide = pd.DataFrame(dict.fromkeys(["a", "once", "always", "b"], SERIES["s0"]))
    with pytest.warns(FitWarning, match="'always': Its worker died"):
        fits = blm.fit_many(Deadly(blm.Intercept() + blm.Noise()), wide, workers=2, ml=True)
    assert list(fits) == ["a", "once", "b"]
    assert (tmp_path / "once").exists()
    assert fits["once"].params["intercept"] == pytest.approx(SERIES["s0"].mean())


SCRIPT = """
import os, sys, time
import numpy as np
import bayes_lm as blm

def scaled(sigma, z):
    if len(z.data) == 21 and "STALL" in os.environ:
        time.sleep(600)
    return {"design": 1, "transition": 0, "state_cov": sigma**2, "obs_intercept": z}

print("started")
params = {"sigma": blm.Prior("HalfNormal", sigma=1)}
model = blm.StateSpace(lambda sigma, z: scaled(sigma, z), params, regressors="z")
rows = {n: np.rec.fromarrays([np.arange(n), np.zeros(n)], names="y,z") for n in (20, 21)}
fits = blm.fit_many(model, rows, ml=True, workers=1, folder="fits", progressbar=False)
print(list(fits), list(fits.failures), round(fits[20].params["sigma"] ** 2, 1), fits)
"""


def test_a_plain_script_with_a_lambda_ends_at_ctrl_c_and_resumes(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    command, root = [sys.executable, "script.py"], {"PYTHONPATH": str(Path(__file__).parents[2])}
    options = {"cwd": tmp_path, "text": True, "stdout": subprocess.PIPE, "start_new_session": True}
    with psutil.Popen(command, env=os.environ | root | {"STALL": "1"}, **options) as script:
        try:
            while script.poll() is None and not list(tmp_path.glob("fits/*.nc")):
                time.sleep(0.1)
            children = script.children()
            os.killpg(script.pid, signal.SIGINT)  # as a terminal does
            printed = script.communicate(timeout=120)[0]
        finally:
            script.poll() is None and script.kill()
    assert printed.startswith("started\n[20] [21] 123.5 ")
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert children
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)

    printed = subprocess.run(command, env=os.environ | root, timeout=300, **options).stdout
    assert printed.startswith("started\n[20, 21] [] 123.5 ")
    assert "where 1 were found" in printed
