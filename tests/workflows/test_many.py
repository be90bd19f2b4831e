"""`fit_many` on threads, which start at once. See test_many_workers.py for processes."""

import gc
import importlib
import threading
import warnings

import numpy as np
import nutpie
import pandas as pd
import polars as pl
import pymc as pm
import pytest

import bayes_lm as blm
from bayes_lm.errors import FitWarning, Notice
from bayes_lm.workflows.many.fingerprint import fingerprint
from tests import small
from tests.cases import main_data, main_model
from tests.executors import Counting, assert_same

MODEL = blm.Model(blm.Intercept() + blm.Noise())
SERIES = {name: small.series(20, seed=i) for i, name in enumerate("abc")}
SHORT = {"draws": 30, "tune": 50, "chains": 2}
UNHEALTHY = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")


def run(series=SERIES, model=MODEL, ml=True, **options):
    """The fits, and how many series a worker was given."""
    with Counting() as executor:
        fits = blm.fit_many(model, series, executor=executor, ml=ml, progressbar=False, **options)
    return fits, len(executor.futures)


@UNHEALTHY
def test_each_fit_is_that_of_its_seed_whatever_its_neighbours(monkeypatch):
    series = {"a": main_data(30), "b": 100 * main_data(41, seed=1, gaps=0.2), 3: main_data(25, 2)}
    cores, sample = [], nutpie.sample
    monkeypatch.setattr(
        nutpie, "sample", lambda *a, **k: cores.append(k["cores"]) or sample(*a, **k)
    )
    fits = run(series, main_model(), False, seed=1, **SHORT)[0]
    fewer = run({np.int64(3): series[3]}, main_model(), False, seed=1, cores=2, **SHORT)[0]
    assert cores == [1, 1, 1, 2]
    assert_same(fewer[3].summary(), fits[3].summary())
    assert list(fits) == ["a", "b", 3]
    assert len(set(fits.seeds.values())) == 3

    alone = main_model().fit(series["b"], seed=fits.seeds["b"], progressbar=False, **SHORT)
    for group in ("log_likelihood", "sample_stats"):
        assert fits["b"].idata[group].equals(alone.idata[group])
    assert_same(fits["b"].path("z").summary(), alone.path("z").summary())
    assert_same(fits.summary().loc["b"], alone.summary())
    assert_same(fits.summary(0.5).loc["b"], alone.summary(0.5))
    assert fits.problems["b"] == alone.check() != []


def test_one_warning_sums_up_the_failures_and_the_problems():
    model, rng = blm.Model(blm.Intercept() + blm.ARFIMA()), np.random.default_rng(0)
    series = {"flat": np.ones(9), "short": [1.0, 2.0], "sound": rng.normal(size=200)}
    series |= {"walk": rng.normal(size=200).cumsum(), "words": "text"}
    with pytest.warns(FitWarning, match=r"(?s)3 series have no fit.*1 fit\(s\).*'walk'") as caught:
        fits = run(series, model)[0]
    assert len(caught) == 1
    assert list(fits) == ["sound", "walk"]
    assert list(fits.failures) == ["flat", "short", "words"]
    assert list(fits.problems) == ["walk"]
    assert "2 of 5 series" in repr(fits)
    assert "flat" not in fits
    with pytest.raises(KeyError, match=r"'flat' has no fit: .* is constant"):
        fits["flat"]
    with pytest.raises(KeyError, match="Did you mean 'sound'"):
        fits["suond"]
    with pytest.warns(FitWarning):
        assert run({"flat": np.ones(9)})[0].summary().empty


def test_the_callers_warning_filters_are_left_as_they_were():
    before = warnings.showwarning, [rule for rule in warnings.filters if rule[1] is None]
    run()
    assert before == (warnings.showwarning, [rule for rule in warnings.filters if rule[1] is None])


def test_notices_come_once_with_their_series():
    holed = pd.Series(SERIES["a"], pd.date_range("2020", periods=20)).drop("2020-01-05")
    with pytest.warns(Notice, match="'p', 'q': ") as caught:
        run({"p": holed, "q": holed, "r": SERIES["b"]})
    assert len(caught) == 1


def test_every_form_of_the_series_gives_the_same_fits():
    dates = pd.date_range("2020", periods=20, freq="MS", name="month")
    wide = pd.DataFrame(SERIES, dates).rename(columns={"c": "z"})
    long = wide.reset_index().melt(["month", "z"], var_name="id", value_name="y")
    terms = blm.Intercept() + blm.Regression("z") + blm.Noise()
    expected = [blm.Model(terms).fit_ml(wide[[name, "z"]]).summary() for name in "ab"]
    for series, y in [
        (wide, None),
        (pl.from_pandas(wide.reset_index()), "y"),
        (long.groupby("id"), None),
        (long.set_index(["id", "month"]).groupby(level="id"), "y"),
        ([wide[["a", "z"]], wide[["b", "z"]]], None),
    ]:
        fits = run(series, blm.Model(terms, y=y))[0]
        assert list(fits) == ([0, 1] if isinstance(series, list) else ["a", "b"])
        for fit, summary in zip(fits.values(), expected, strict=True):
            assert_same(fit.summary(), summary)
            assert fit.residuals().index.equals(dates)
    pairs = run(long.assign(shop=7).groupby(["id", "shop"])["y"].apply(np.array).to_dict())[0]
    assert pairs.summary().loc[("b", 7, "intercept"), "mean"] == pytest.approx(wide["b"].mean())


def test_the_rows_of_other_groups_are_not_gaps():
    rows = [("a", t, y) for t, y in enumerate(SERIES["a"])]
    rows += [("b", t, y) for t, y in enumerate(SERIES["b"]) if t >= 14]
    long = pd.DataFrame(sorted(rows, key=lambda row: row[1]), columns=["id", "t", "y"])
    model = blm.Model(blm.Trend() + blm.Noise(1))
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        fits = run(long.groupby("id")["y"], model)[0]
        for name, values in (("a", SERIES["a"]), ("b", SERIES["b"][14:])):
            assert len(fits[name].residuals()) == len(values)
            assert fits[name].loglik == pytest.approx(model.fit_ml(values).loglik)
        filtered = long[long["id"] == "b"].reset_index(drop=True).drop(2)
        with pytest.warns(Notice, match="1 row is absent"):
            assert len(run(filtered.groupby("id")["y"], model)[0]["b"].residuals()) == 6


def test_any_name_is_safe_on_disk(tmp_path):
    names = ["../up", "a/b", "A/B", "", "CON", "é" * 999, 1, "1", ("x", 2), pd.Timestamp("2020")]
    series = {name: SERIES["a"] + i for i, name in enumerate(names)}
    fits = run(series, folder=tmp_path / "new" / "fits")[0]
    assert {file.parent for file in tmp_path.rglob("*.nc")} == {tmp_path / "new" / "fits"}
    assert len({file.name.lower() for file in fits.files.values()}) == len(names)
    means = [fits[name].params["intercept"] for name in names]
    np.testing.assert_allclose(means, SERIES["a"].mean() + np.arange(len(names)))
    np.testing.assert_array_equal(fits.summary()["mean"].xs("intercept", level=1), means)


def test_a_rerun_fits_only_what_has_changed(tmp_path):
    first, count = run(folder=tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    again, none = run(folder=tmp_path, method="auto")
    assert (count, none, again.seeds) == (3, 0, first.seeds)
    assert_same(again.summary(), first.summary())

    later = pd.Series(SERIES["c"], range(5, 25))
    assert run(SERIES | {"b": SERIES["b"] + 1e-12, "c": later}, folder=tmp_path)[1] == 2
    one = {"a": SERIES["a"]}
    for change in (
        {"seed": 1},
        {"starts": 2},
        {"model": blm.Model(blm.Intercept() + blm.Noise(1))},
    ):
        assert run(one, folder=tmp_path, **change)[1] == 1
    assert all(file.read_bytes() == content for file, content in before.items())


def test_a_damaged_file_is_kept_and_made_again(tmp_path):
    first = run(folder=tmp_path, seed=1)[0]
    first.files["a"].write_bytes(cut := first.files["a"].read_bytes()[:-9])
    record = first.files["b"].with_suffix(".json")
    record.write_text(record.read_text().replace("intercept", "intersect"))
    with pytest.warns(Notice, match="'a', 'b': Its file was damaged"):
        again, count = run(folder=tmp_path, seed=1)
    assert count == 2
    assert_same(again.summary(), first.summary())
    assert_same(blm.load(again.files["a"]).summary(), first.summary().loc["a"])
    assert first.files["a"].with_suffix(".nc.old").read_bytes() == cut


def test_the_fingerprint_follows_the_users_own_code(tmp_path, monkeypatch):
    def of(step="helpers.shrink(x)", factor="0.5", scale=1.0, prior=1.0, above=""):
        (tmp_path / "helpers.py").write_text(f"K = {factor}\ndef shrink(x):\n    return K * x\n")
        names = {"helpers": importlib.reload(importlib.import_module("helpers"))}
        exec(f"{above}\ndef build(scale):\n    return lambda t, x, p, rng: scale * {step}", names)
        params = {"s": pm.Truncated.dist(pm.Normal.dist(0, prior), lower=0)}
        density = lambda t, y, x, p: -((y - x) ** 2) / p.s  # noqa: E731
        return fingerprint(blm.Nonlinear(lambda p, r: 0.0, names["build"](scale), density, params))

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    assert of() == of(above="\n\nshrink = 'not the one that is called'")
    changes = [{}, {"step": "helpers.shrink(-x)"}, {"factor": "0.25"}, {"scale": 2.0}, {"prior": 2}]
    assert len({of(**change) for change in changes}) == len(changes)


def test_without_a_folder_the_files_go_with_the_result():
    fits = run()[0]
    fit, folder = fits["a"], fits.files["a"].parent
    assert "temporary folder" in repr(fits)
    del fits
    gc.collect()
    assert not folder.exists()
    assert fit.forecast(1).summary()["mean"].item() == pytest.approx(SERIES["a"].mean())


def test_only_a_few_series_are_handed_out_at_once():
    with Counting(1) as executor:
        blm.fit_many(MODEL, [SERIES["a"]] * 5, executor=executor, ml=True)
    assert len(executor.futures) == 5
    assert executor.most <= 2


def test_a_closed_executor_is_a_failure_and_loses_nothing(tmp_path):
    run({"a": SERIES["a"]}, folder=tmp_path)
    (executor := Counting()).shutdown()
    with pytest.warns(FitWarning, match="'b', 'c': RuntimeError: cannot schedule"):
        assert list(blm.fit_many(MODEL, SERIES, executor=executor, ml=True, folder=tmp_path)) == [
            "a"
        ]


def test_refusals(tmp_path):
    wide, lock = pd.DataFrame(SERIES), threading.Lock()
    locked = blm.StateSpace(lambda: lock and {})
    (tmp_path / "file").touch()
    for options, message in [
        ({"drawz": 10}, "Did you mean 'draws'"),
        ({"foldr": "x"}, "Did you mean 'folder'"),
        ({"ml": True, "draws": 10}, "no argument 'draws'"),
        ({"draws": 0}, "`draws` must be"),
        ({"workers": 0}, "`workers` must be"),
        ({"seed": -1}, "`seed` must be"),
        ({"executor": Counting}, "`executor` must be"),
        ({"folder": 3}, "`folder` must be a path"),
        ({"folder": tmp_path / "file"}, "is a file"),
        ({"model": blm.Noise()}, "takes a Model"),
        ({"model": locked}, "cannot be sent to a worker"),
        ({"series": {}}, "no series"),
        ({"series": [1.0, 2.0]}, "For one series, use fit"),
        ({"series": wide["a"]}, "For one series, use fit"),
        ({"series": wide[["a", "a"]]}, "Two of the series are called 'a'"),
        ({"series": {object(): wide["a"]}}, "cannot name a series"),
        ({"series": wide, "model": main_model()}, "no column 'z'"),
        ({"series": wide, "model": blm.VAR(["a", "b"])}, "Pass a dict of DataFrames"),
    ]:
        with pytest.raises((ValueError, NotADirectoryError), match=message):
            blm.fit_many(**{"model": MODEL, "series": SERIES} | options)
