import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_lm as blm
from bayes_lm import curves, families, noises
from bayes_lm.cli.model_text import _allowed, parse_model
from bayes_lm.errors import Notice
from bayes_lm.io import schema

NORMAL = blm.Prior("Normal", mu=np.array([-1e-7, 2]), sigma=np.float64(0.1))
MODELS = [
    blm.Model(blm.Intercept(-1) + blm.ARFIMA(ar=np.array([0.5]), q=1), transform=0.5),
    blm.Model(blm.Regression("a", 3, coef=NORMAL, name="r") + blm.Noise(), y=("x", 1)),
    blm.Model(blm.Varying('it\'s "\\"\n', blm.ARFIMA(stationary=False, start=(np.float64(1), 2)))),
    blm.Model(blm.ARFIMA(d=curves.Steps([pd.Timestamp("1984")]), sigma=curves.Spline([0.5]))),
    blm.Model(blm.ARFIMA(ar=[curves.Linear([0, 0.1])]) + blm.Noise(curves.Harmonic(2, sines=True))),
    blm.Model(blm.Polynomial(2, coef=pd.Series([1.0, 2])) + blm.Noise(curves.Polynomial(2))),
    blm.Model(blm.Trend(slope=True) + blm.Seasonal([5, 7]) + blm.TradingDay(), equally_spaced=True),
    blm.Model(blm.Fourier(365.25, 2) + blm.ARIMA(1, 1, 1, seasonal=(0, 1, 1, 12)), transform="log"),
    blm.Model(blm.TimeVaryingAR(2, blm.Trend(2))),
    blm.Model(blm.ScoreDrivenFI(scaling=0.5, bounds=(-0.3, 0.5))),
    blm.Model(blm.Trend(noise=noises.Pearson(b=1)), family=families.Binomial("trials")),
    blm.Model(blm.Noise(blm.Prior("TruncatedNormal", mu=1, sigma=1, lower=0, upper=np.inf))),
    blm.VAR(["a", "b"], 1, ar=np.array([[[0.5, 0], [0, -0.5]]])),
    blm.Model(blm.Noise(pm.HalfNormal.dist(2))),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_a_models_repr_reads_back(model):
    again = parse_model(repr(model))
    assert repr(again) == repr(model)
    assert schema.write_model(again) == schema.write_model(model)


@given(st.text(min_size=1), st.floats(-0.9, 0.49), st.floats(allow_nan=False, allow_infinity=False))
def test_any_name_and_number_read_back(column, d, mean):
    model = blm.Model(blm.Varying(column, blm.ARFIMA(d=d), mean=mean, name="effect"))
    term = parse_model(repr(model)).terms
    assert (term.column, term.process.d, term.mean) == (column, d, mean)


def test_the_usual_spellings():
    text = "  blm.Intercept()\n + (bayes_lm.ARFIMA(d=blm.curves.Linear()) + Noise(+1.))  # why"
    assert (
        repr(parse_model(text))
        == "Model(Intercept() + ARFIMA(d=curves.Linear()) + Noise(sigma=1.0))"
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is no model"),
        ("Intercept( + ARFIMA()", "brackets and quotes"),
        ("Intercept() + ARFIMA", r"write ARFIMA as ARFIMA\(\)"),
        ("Varying(rate, ARFIMA())", "write rate as 'rate'"),
        ("ARFIMA(d=Linear())", "as curves.Linear"),
        ("arima(1, 1, 1)", "write arima as ARIMA"),
        ("Trend() + noise", r"write noise as Noise\(\), or 'noise'"),
        ("ARFIMA(stationary=false)", "write false as False"),
        ("Noise(np.inf)", "write np.inf as inf"),
        ("ARFMA()", "Did you mean 'ARFIMA'"),
        ("ARFIMA(sigm=1)", "Did you mean 'sigma'"),
        ("ARFIMA(p=1, p=2)", "once|cannot be read"),
        ("Noise() + 1", "Only terms can be added"),
        ("Noise(2 ** 3)", "not allowed"),
        ("Noise(**{'sigma': 1})", "by its name"),
        ("StateSpace(f)", "for Python only"),
        ("Noise()" + " + Noise()" * 300, "more than 200 terms"),
        ("Noise(" + "-" * 30 + "1)", "nested"),
        ("Noise(" + "-" * 50_000 + "1)", "cannot be read|nested"),
        ("Noise() " * 20_000, "limit is 100,000"),
    ],
    ids=lambda value: value[:30],
)
def test_refusals(text, message):
    with pytest.raises(blm.ModelError, match=message):
        parse_model(text)


@pytest.mark.parametrize(
    "code",
    [
        "open({path!r}, 'w')",
        "__import__('pathlib').Path({path!r}).touch()",
        "Model(Noise()).condition([1, 2], {{}}).save({path!r})",
        "Noise(f'{{open({path!r}, \"w\")}}')",
        "Noise([open(p, 'w') for p in [{path!r}]])",
        "(lambda: open({path!r}, 'w'))()",
        "blm.load({path!r})",
        "Noise()); open({path!r}, 'w'",
    ],
)
def test_no_code_is_run(code, tmp_path):
    with pytest.raises(blm.ModelError):
        parse_model(code.format(path=str(tmp_path / "made")))
    assert not any(tmp_path.iterdir())


ATOMS = st.sampled_from(
    [
        "0",
        "1",
        "2",
        "12",
        "-1",
        "0.3",
        "1e999",
        "1e30",
        "nan",
        "'a'",
        "'Normal'",
        "''",
        "None",
        "True",
        "[]",
        "x",
        "b''",
        "1j",
    ]
)
KEYS = st.sampled_from(
    ["", "", "", *(f"{k}=" for k in ["p", "d", "ar", "sigma", "coef", "start", "y", "name", "mu"])]
)


def calls(inner):
    arguments = st.lists(st.tuples(KEYS, inner).map("".join), max_size=3).map(", ".join)
    return st.one_of(
        st.builds("{}({})".format, st.sampled_from(sorted(_allowed())), arguments),
        st.builds("{} + {}".format, inner, inner),
        st.builds("[{}, {}]".format, inner, inner),
    )


@settings(max_examples=400)
@given(st.one_of(st.text(), calls(st.recursive(ATOMS, calls, max_leaves=5))), st.data())
def test_any_text_gives_a_model_that_reads_back_or_a_refusal(text, data):
    known = repr(data.draw(st.sampled_from(MODELS[:-1])))
    first = data.draw(st.integers(0, len(known)))
    damaged = known[:first] + text[:2] + known[first + data.draw(st.integers(0, 2)) :]
    for candidate in (text, f"Noise(name='n') + {text}", damaged):
        model = None
        with suppress(blm.ModelError), warnings.catch_warnings(action="ignore", category=Notice):
            model = parse_model(candidate)
        if model is not None:
            assert repr(parse_model(repr(model))) == repr(model)
