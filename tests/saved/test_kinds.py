"""Every kind of fit that a release saved opens whole."""

import json

import numpy as np
import pytest

import bayes_lm as blm
from bayes_lm.io import netcdf, schema
from tests.saved import kinds

FILES = sorted(kinds.FOLDER.glob("*/*.nc"))


def test_each_kind_was_saved():
    assert {file.stem for file in FILES} == set(kinds.KINDS)


@pytest.mark.slow
@pytest.mark.parametrize("file", FILES, ids=[f"{file.parent.name}-{file.stem}" for file in FILES])
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice", "ignore::bayes_lm.errors.FitWarning")
def test_it_gives_what_it_gave(file):
    name, expected = file.stem, json.loads(file.with_name("expected.json").read_text())[file.stem]
    own = kinds.KINDS[name][1]() if name in kinds.WITH_OWN_CODE else None
    found = kinds.described(blm.load(file, model=own), name)

    for key in ("title", "times", "loglik"):
        assert found[key] == expected[key]
    np.testing.assert_array_equal(found["y"], expected["y"])
    assert list(found["parameters"]) == list(expected["parameters"])
    for label, row in expected["parameters"].items():
        np.testing.assert_allclose(found["parameters"][label], row, rtol=1e-12)

    new, old = np.array(found["forecast"]), np.array(expected["forecast"])
    if name in kinds.EXACT_FORECASTS:
        np.testing.assert_allclose(new, old, rtol=1e-7, atol=1e-9)
    else:  # simulated anew, from as few as 40 draws
        width = old[:, 3] - old[:, 2]
        share = 0.5 if expected["loglik"] is None else 0.2
        assert (
            np.abs(new - old)[:, 2:] <= share * width[:, None] + 1.0 * (old[:, 2:] % 1 == 0)
        ).all()


@pytest.mark.parametrize("file", FILES, ids=[f"{file.parent.name}-{file.stem}" for file in FILES])
@pytest.mark.filterwarnings("ignore::bayes_lm.errors.Notice")
def test_its_model_and_options_are_written_as_they_were(file):
    own = kinds.KINDS[file.stem][1]() if file.stem in kinds.WITH_OWN_CODE else None
    record = blm.load(file, model=own).record
    written = schema.write_fit(record.design, record.estimator)
    # An argument that was added since is None.
    assert schema.is_same(json.loads(json.dumps(written)), netcdf.read(file).schema)
