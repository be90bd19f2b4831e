"""The command end to end in a subprocess, and its refusals in this one."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm.cli import main
from bayes_lm.results.scores import leave_one_out

ROOT = Path(__file__).parents[2]
RATE = "=rate <b>é"
MODEL = f"Intercept() + Regression({RATE!r}) + ARFIMA()"
pytestmark = pytest.mark.filterwarnings(
    "default::bayes_lm.errors.Notice", "default::bayes_lm.errors.FitWarning"
)


def run(*arguments, folder, **environment):
    command = [sys.executable, "-m", "bayes_lm", *arguments]
    environment |= {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture(scope="module")
def data():
    index = pd.date_range("2001-01-01", periods=124, freq="MS", name="month")
    frame = pd.DataFrame({RATE: np.random.default_rng(1).normal(size=124).round(3)}, index)
    truth = blm.Intercept(5) + blm.Regression(RATE, coef=2) + blm.ARFIMA(d=0.1, sigma=1)
    frame["sales"] = blm.Model(truth).simulate(frame, seed=2).round(3)[:120]
    return frame


@pytest.fixture
def folder(tmp_path, data, monkeypatch):
    """With a file as a European spreadsheet saves it. Its last rows hold only the regressor."""
    text = data.to_csv(sep=";", decimal=",", date_format="%b %Y", lineterminator="\r\n")
    (tmp_path / "data.csv").write_bytes(f"Monthly sales\r\n\r\n{text}".encode("utf-16"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_from_a_file_to_a_report_a_forecast_and_a_comparison(folder, data):
    fit = ("fit", "data.csv", "--y", "sales", "--seed", "1", "--json")
    done = run(
        *fit, "--model", MODEL, "--forecast", "4", "--draws", "500", "--out", "long", folder=folder
    )
    assert "Sampling 4 chain(s)" in done.stderr
    found, model = json.loads(done.stdout), blm.Intercept() + blm.Regression(RATE) + blm.ARFIMA()
    expected = blm.Model(model, y="sales").fit(data[:120], seed=1, draws=500, progressbar=False)
    ahead = expected.forecast(4, data[120:]).summary()
    assert [row["mean"] for row in found["summary"]] == pytest.approx(
        expected.summary()["mean"].tolist()
    )
    assert [row["time"] for row in found["forecast"]] == [f"2011-0{m}-01" for m in (1, 2, 3, 4)]
    assert [row["upper"] for row in found["forecast"]] == pytest.approx(ahead["upper"].tolist())
    np.testing.assert_allclose(blm.read_table("long/forecast.csv"), ahead)
    assert {Path(file).name for file in found["files"]} == {
        file.name for file in Path("long").iterdir()
    }

    with open("long/summary.csv", encoding="utf-8-sig", newline="") as file:
        assert [row[0] for row in csv.reader(file)][:3] == [
            "parameter",
            "intercept",
            f"'{RATE}_coef",
        ]
    assert "=rate &lt;b&gt;é" in Path("long/report.html").read_text("utf-8")

    again = run("forecast", "long", "--steps", "4", "--future", "data.csv", "--json", folder=folder)
    assert json.loads(again.stdout)["forecast"] == found["forecast"]

    plain = blm.Model(blm.Intercept() + blm.Noise(), y="sales")
    plain.fit(data[:120], seed=1, draws=500, progressbar=False).save("plain.nc")
    ranked = json.loads(run("compare", "plain.nc", "long", "--json", folder=folder).stdout)
    assert [row["fit"] for row in ranked["comparison"]] == ["long", "plain.nc"]
    assert ranked["comparison"][0]["elpd"] == pytest.approx(expected.loo().elpd)


def test_future_rows_are_left_out_of_every_fit_and_kept_for_its_forecast(folder, data, capsys):
    def results(*arguments):
        assert main([*arguments, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    fit = ("fit", "data.csv", "--y", "sales", "--ml", "--model")
    terms = blm.Intercept() + blm.Regression(RATE) + blm.Noise()
    results(*fit, repr(terms), "--out", "rate")
    plain = results(*fit, "Intercept() + Noise()", "--forecast", "1", "--out", "plain")
    assert plain["forecast"][0]["time"] == "2011-01-01"

    expected = blm.Model(terms, y="sales").fit_ml(data[:120])
    assert results("compare", "plain", "rate")["comparison"][0]["aic"] == pytest.approx(
        expected.aic
    )
    ahead = results("forecast", "rate")["forecast"]
    assert [row["time"] for row in ahead] == [f"2011-0{m}-01" for m in (1, 2, 3, 4)]
    assert [row["mean"] for row in ahead] == pytest.approx(
        expected.forecast(4, data[120:]).summary()["mean"].tolist()
    )

    blm.Model(terms, y="sales").fit_ml(-data[:120]).save("rate/fit.nc")
    assert main(["forecast", "rate", "--steps", "4"]) == 1
    assert "--future FILE" in capsys.readouterr().err


def test_the_model_that_explore_suggests_can_be_fitted(folder, capsys):
    blm.datasets.load("nile").assign(river="Nile").to_excel("nile.xlsx")
    text = run("explore", "nile.xlsx", "--out", ".", folder=folder, PYTHONIOENCODING="ascii").stdout
    assert (folder / "overview.png").stat().st_size > 10_000
    assert (
        main(["fit", "nile.xlsx", "--model", text.split("worth trying: ")[1], "--ml", "--json"])
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["model"] == "Model(Intercept() + Step() + Noise(), y='volume')"
    # They are near the means before 1899 and after, and the sd about those.
    assert [row["mean"] for row in found["summary"]] == pytest.approx([1098, -248, 126.4], abs=1.5)
    assert found["summary"][0]["r_hat"] is None
    assert max(found["break_dates"], key=lambda row: row["probability"])["time"] == 1899


@pytest.mark.slow
def test_the_demo_is_healthy(folder, capsys):
    assert main(["demo", "--quiet", "--json"]) == 0
    out, errors = capsys.readouterr()
    found = json.loads(out)
    assert not errors
    assert not (found["problems"])
    assert (
        0.5
        < next(row for row in found["summary"] if row["parameter"] == "tbilrate_d")["mean"]
        < 1.5
    )
    assert {"demo.png", "report.html"} < {file.name for file in Path("output").iterdir()}


def test_several_series(folder, capsys):
    arguments = ["--model", f"VAR([{RATE!r}, 'sales'])", "--ml", "--forecast", "2", "--out", "var"]
    assert main(["fit", "data.csv", *arguments]) == 0
    assert pd.read_csv("var/forecast.csv")["series"].tolist() == [f"'{RATE}", "sales"] * 2


def test_help_loads_nothing():
    script = """
import sys
from bayes_lm.cli import main
try:
    main(["fit", "--help"])
finally:
    print([name for name in ("numpy", "pandas") if name in sys.modules])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert "--forecast STEPS" in done.stdout
    assert done.stdout.endswith("[]\n")


FIT = ["fit", "data.csv", "--y", "sales", "--model"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["explore", "absent.csv"], 1, "absent.csv"),
        (["explore", "data.csv"], 1, "Name it with --y"),
        (["explore", "data.csv", "--y", "sale"], 1, "Did you mean 'sales'"),
        (["explore", "unclear.csv"], 1, "--dayfirst or --monthfirst"),
        ([*FIT, "ARFMA()"], 1, "Did you mean 'ARFIMA'"),
        ([*FIT, MODEL, "--forecast", "5"], 1, "has no value at 2011-05-01"),
        ([*FIT, MODEL, "--forecast", "0"], 2, "--forecast must be"),
        ([*FIT, MODEL, "--prob", "90"], 2, "between 0 and 1"),
        ([*FIT, MODEL, "--ml", "--draws", "5"], 2, "drop --draws"),
        ([*FIT, MODEL, "--draws", "0"], 2, "--draws must be"),
        ([*FIT, MODEL, "--target-accept", "2"], 2, "--target-accept must"),
        ([*FIT, MODEL, "--seed", "-1"], 2, "--seed must be"),
        ([*FIT, MODEL, "--future", "data.csv"], 2, "needs --forecast"),
        (["forecast", "absent", "--steps", "0"], 2, "--steps must be"),
        (["explore", "data.csv", "--decimal", "x"], 2, "--decimal must be"),
        (["explore", "data.csv", "--encoding", "klingon"], 2, "--encoding must be"),
        ([*FIT, MODEL, "--out", "data.csv"], 1, "is a file"),
        ([*FIT, MODEL, "--forcast", "5"], 2, "Did you mean '--forecast'"),
        ([*FIT, "Model(Noise(), y='other')"], 1, "Drop one"),
        (
            ["fit", "summary.csv", "--model", "Noise()", "--out", "."],
            1,
            "would replace summary.csv",
        ),
        (["forecast", "data.csv"], 1, "not a file from Fit.save"),
        (["compare"], 2, "required: FIT"),
    ],
)
@pytest.mark.parametrize("as_json", [False, True])
def test_an_error_is_one_paragraph(folder, capsys, arguments, status, message, as_json):
    (folder / "unclear.csv").write_text("day,y\n03/04/2020,1\n05/06/2020,2\n07/09/2020,4\n")
    (folder / "summary.csv").write_text("y\n1\n2\n4\n")
    try:
        found = main([*arguments, "--quiet", *["--json"] * as_json])
    except SystemExit as stop:
        found = stop.code
    out, errors = capsys.readouterr()
    assert (found, errors.count("\n")) == (status, 1)
    assert message in errors
    assert message in json.loads(out)["error"] if as_json else out == ""


def test_maximum_likelihood_shows_no_priors(folder, capsys):
    assert main([*FIT, "Intercept() + Noise()", "--ml", "--quiet"]) == 0
    out = capsys.readouterr().out
    assert "noise_sigma  estimated" in out
    assert "Normal(" not in out


def test_ctrl_c_after_the_fit_leaves_it_saved(folder, capsys, monkeypatch):
    monkeypatch.setattr(leave_one_out, "terms", lambda *_: signal.raise_signal(signal.SIGINT))
    assert main([*FIT, "Noise()", "--ml", "--out", "stopped", "--json"]) == 130
    assert json.loads(capsys.readouterr().out)["error"] == "Interrupted."
    assert list(blm.load(folder / "stopped" / "fit.nc").params) == ["noise_sigma"]
