import base64
import pathlib
import re
import warnings
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayes_lm as blm
from bayes_lm.inference.summaries import digits
from bayes_lm.results.report import horizon, pictures, sections
from tests import small
from tests.cases import QUICK, TRUTH, main_data, main_model, seasonal_data
from tests.engines import test_nonlinear as nonlinear
from tests.engines import test_particle_fits as latent
from tests.model.test_var import var_data

pytestmark = pytest.mark.filterwarnings("ignore::bayes_lm.errors.FitWarning")

KNOWN = blm.Model(blm.Intercept(0) + blm.ARFIMA(d=0.3, sigma=1))


class Page(HTMLParser):
    """Its elements, as a tree."""

    def __init__(self, path):
        super().__init__()
        self._builder = ElementTree.TreeBuilder()
        self.feed(path.read_text(encoding="utf-8").strip())
        self.root = self._builder.close()

    def handle_starttag(self, tag, attributes):
        self._builder.start(tag, dict(attributes))
        if tag in ("meta", "img", "source"):
            self._builder.end(tag)

    def handle_endtag(self, tag):
        assert self._builder.end(tag).tag == tag

    def handle_data(self, data):
        self._builder.data(data)

    def texts(self, section, tag="."):
        found = self.root.find(f".//section[@id='{section}']")
        elements = [found] if tag == "." else found.iter(tag)
        return [" ".join("".join(element.itertext()).split()) for element in elements]

    def text(self, section):
        return self.texts(section)[0]

    def table(self, section):
        table = self.root.find(f".//section[@id='{section}']//table")
        head, *rows = (["".join(cell.itertext()) for cell in row] for row in table.iter("tr"))
        return pd.DataFrame(rows, columns=head).set_index(head[0])


@pytest.fixture
def report(tmp_path):
    def made(fit, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            return Page(fit.report(tmp_path / "report.html", **options))

    return made


def assert_rounded(shown, expected):
    """Each is right to its last digit."""
    for text, value in zip(np.ravel(shown), np.ravel(expected), strict=True):
        places = len(text.partition(".")[2])
        assert float(text.replace("−", "-").replace(",", "")) == round(value, places)


def test_a_posterior_shows_the_fits_own_numbers_and_problems(report):
    model, data = blm.Model(blm.Intercept() + blm.ARFIMA()), small.series(60)
    fit = model.fit(data, **QUICK)
    page = report(fit, forecast=3, prob=0.8)
    table = page.table("summary")
    assert list(table.index) == list(fit.summary().index)
    assert list(table.columns) == ["Mean", "SD", "10%", "90%", "ESS", "R-hat"]
    assert_rounded(table, fit.summary(0.8))
    assert_rounded(page.table("forecast"), fit.forecast(3).summary(0.8))
    assert_rounded(page.table("scores"), [(s.elpd, s.se, s.p) for s in (fit.loo(), fit.waic())])
    assert page.texts("health", "li") == fit.check() != []
    assert set(table["ESS"]) <= set(page.texts("summary", "mark"))
    described = " ".join(model.describe(data).split())
    assert page.texts("model", "p")[1] == model.describe(data).splitlines()[0]
    for name, law in zip(page.texts("priors", "dt"), page.texts("priors", "dd"), strict=True):
        assert f"{name} {law}" in described
    assert page.texts("priors", "dt") == list(table.index)


def test_the_problem_of_a_score_is_in_the_page(report):
    data = small.series(60).copy()
    data[30] = 40
    fit = blm.Model(blm.Intercept() + blm.ARFIMA()).fit(data, **QUICK)
    page = report(fit)
    assert fit.waic().problems[0] in page.text("scores")
    assert "not normal" in page.text("residuals")
    assert page.texts("health", "a") == ["Residuals", "Scores"]


def test_residuals_that_fail_are_named_beside_the_verdict(report, rng):
    page = report(KNOWN.condition(0.5 * rng.normal(size=400)))
    assert "no problems" in page.text("health")
    assert page.texts("health", "a") == ["Residuals"]
    assert re.search("are autocorrelated.*are too small", page.text("residuals"))


def test_a_maximum_stands_alone_and_is_the_same_once_loaded(tmp_path):
    fit = blm.Model(blm.Intercept() + blm.ARFIMA()).fit_ml(blm.datasets.load("nile"))
    before = plt.get_fignums()
    path = fit.report(str(tmp_path / "first.html"))
    assert (path, plt.get_fignums()) == (tmp_path / "first.html", before)
    page = Page(path)
    assert_rounded(page.table("summary"), fit.summary().iloc[:, :4])
    assert_rounded(page.table("scores"), [fit.loglik, fit.aic, fit.bic])
    assert page.texts("priors", "dt") == []
    assert page.table("forecast").index[-1] == str(fit.forecast(20).summary().index[-1])

    ids = {f"#{section.get('id')}" for section in page.root.iter("section")}
    assert {link.get("href") for link in page.root.iter("a")} <= ids
    assert not re.search(r"<script|<link|https?:|url\(|@import", path.read_text("utf-8"))
    for image in page.root.iter("img"):
        assert re.search(r"\d", image.get("alt"))
        drawing = base64.b64decode(image.get("src").removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(drawing).tag.endswith("svg")

    fit.save(tmp_path / "fit.nc")
    with plt.style.context("dark_background"):
        again = blm.load(tmp_path / "fit.nc").report(tmp_path / "second.html")
    assert again.read_bytes() == path.read_bytes()


def test_names_stay_text(report):
    y, z, time = "<script>alert(1)</script>", r'"><img src=x> $\frac{a}$ {{ 7 * 7 }}', "_日付 &amp;"
    data = main_data(30).set_axis([y, z], axis=1).rename_axis(time)
    fit = blm.Model(blm.Varying(z, blm.ARFIMA(d=0.3)) + blm.Noise(1), y=y).fit_ml(data)
    page = report(fit, forecast=fit.forecast(2, {z: 1}))
    assert page.root.find(".//title").text == f"A model of {y}"
    assert page.root.find(".//script") is None
    assert all(image.get("src").startswith("data:") for image in page.root.iter("img"))
    assert list(page.table("summary").index) == [f"{z}_mean", f"{z}_sigma"]
    assert page.texts("paths", "figcaption") == [f"{y} and its signal", f"Coefficient of {z}"]
    assert any(z in image.get("alt") for image in page.root.iter("img"))
    assert page.table("forecast").index.name == time


def structural():
    terms = blm.Trend(sigma=0.01) + blm.Seasonal(12, sigma=0.001) + blm.Noise(0.01)
    return blm.Model(terms, y="y", transform="log").condition(seasonal_data(48, gaps=0.1))


def curve():
    return blm.Model(blm.ARFIMA(d=blm.curves.Linear(), sigma=1)).fit_ml(small.series(60))


def score_driven():
    process = blm.ScoreDrivenFI(d0=0.2, alpha=0.05, beta=0.9, sigma=1)
    return blm.Model(process).condition(small.series(30))


def autoregression():
    process = blm.TimeVaryingAR(1, blm.Trend(sigma=0.01), sigma=1)
    return blm.Model(process, y="a").condition(var_data(40, 0))


def counts():
    model = blm.Model(blm.Trend(sigma=0.1), y="y", family=blm.families.Poisson())
    return model.condition(latent.counts(20), particles=50)


@pytest.mark.parametrize(
    ("make", "last"),
    [
        (structural, "seasonal"),
        (curve, "arfima_d"),
        (score_driven, "tvfi_d"),
        (autoregression, "tvar"),
        (counts, "signal"),
        (lambda: blm.VAR(["a", "c"], 1).fit_ml(var_data(40, 0.05)), "c and its"),
    ],
)
@pytest.mark.slow
def test_every_kind_of_model(report, make, last):
    fit = make()
    page, expected = report(fit, forecast=2), fit.forecast(2).summary()
    assert page.texts("paths", "figcaption")[-1].startswith(last)
    assert_rounded(page.table("forecast"), expected.iloc[:: len(expected) // 2])
    assert_rounded(page.table("scores").loc["Log-likelihood"], fit.loglik)
    assert "Ljung-Box" in page.text("residuals")
    assert "MCMC" not in "".join(page.root.find(".//header").itertext())


def test_a_part_that_cannot_be_made_says_why(report):
    functions = nonlinear.TUPLES.initial, nonlinear.tuple_step, nonlinear.density
    fit = blm.Nonlinear(*functions, nonlinear.PARAMS).condition(
        nonlinear.Y, {"noise": 1}, particles=50
    )
    page = report(fit)
    assert "the function draw" in page.text("forecast")
    assert "the function draw" in page.text("residuals")
    assert page.texts("paths", "figcaption")[1:] == ["state_0", "state_1"]
    page = report(main_model().condition(main_data(3), TRUTH))
    assert "forecast=fit.forecast(" in page.text("forecast")
    assert "too few" in page.text("residuals")
    assert_rounded(page.table("summary").loc[list(TRUTH)], list(TRUTH.values()))


def test_size_is_bounded(report, tmp_path, rng):
    page = report(KNOWN.condition(rng.normal(size=30_000)), forecast=5_000)
    assert (tmp_path / "report.html").stat().st_size < 1_500_000
    assert list(page.table("forecast").index[[0, -1]]) == ["30000", "34999"]
    assert len(page.table("forecast")) <= 25

    data = pd.DataFrame(rng.normal(size=(200, 121))).add_prefix("x")
    page = report(blm.Model(blm.Regression(*data.columns[1:]) + blm.Noise(), y="x0").fit_ml(data))
    assert len(page.table("summary")) == sections.MOST_ROWS
    assert "noise_sigma" in page.table("summary").index
    assert "of the 121 parameters" in page.text("summary")


def test_a_costly_forecast_takes_some_of_the_same_draws(monkeypatch):
    fit = score_driven()
    monkeypatch.setattr(horizon, "_VALUES", 0)
    few = horizon.forecast_of(fit.record, 2).draws
    assert few.sizes["draw"] == 200
    np.testing.assert_array_equal(few, fit.forecast(2).draws.sel(draw=few["draw"]))


def test_bad_arguments_are_refused(tmp_path):
    fit, file = main_model().condition(main_data(20), TRUTH), tmp_path / "report.html"
    for options, message in (
        ({"forecast": 4}, r"future values of 'z'.*fit.forecast\(4, future\)"),
        ({"forecast": 0}, "whole number from 1"),
        ({"forecast": main_data(3)}, "not a DataFrame"),
        ({"forecast": KNOWN.condition(small.series(20)).forecast(2)}, "another fit"),
        ({"prob": 90}, "between 0 and 1"),
        ({"forcast": 2}, "Did you mean 'forecast'"),
    ):
        with pytest.raises(ValueError, match=message):
            fit.report(file, **options)
    with pytest.raises(blm.ModelError, match="must be a path"):
        fit.report(None)
    with pytest.raises(FileNotFoundError, match="no folder"):
        fit.report(tmp_path / "absent" / "report.html")
    with pytest.raises(IsADirectoryError, match="is a folder"):
        fit.report(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("broken", [(pictures, "of_fit"), (pathlib.Path, "replace")])
def test_a_failure_is_raised_and_leaves_the_old_file(tmp_path, monkeypatch, broken):
    def fail(*arguments):
        raise ValueError("a fault")

    file = tmp_path / "report.html"
    file.write_text("old")
    monkeypatch.setattr(*broken, fail)
    with pytest.raises(ValueError, match="a fault"):
        KNOWN.condition(small.series(3)).report(file)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("value", "sd", "text"),
    [
        (0.12345, 0.02, "0.123"),
        (-0.001, 0.5, "0.00"),
        (1234.5, 300, "1234"),
        (1.2e-7, 3e-9, "1.200e-07"),
        (1.5e9, 2e7, "1.500e+09"),
        (2.0, np.inf, "2"),
        (np.inf, 1e9, "inf"),
    ],
)
def test_digits_follow_the_uncertainty(value, sd, text):
    assert digits(value, sd) == text
