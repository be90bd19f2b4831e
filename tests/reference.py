"""Published series and expected values, which their licences keep out of this repository."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

SHARED = Path(__file__).parents[2] / "shared"


def cases(kind, file="long_memory", key="model"):
    """Run a test on each reference case of one kind, as its argument `case`."""
    if not (path := SHARED / "reference" / f"{file}.json").exists():
        skip = pytest.mark.skip(reason="the reference values are not in ../shared")
        return pytest.mark.parametrize("case", [pytest.param(None, marks=skip)])
    found = [case for case in json.loads(path.read_text())["cases"] if case[key] == kind]
    assert found, f"no reference case is of the kind {kind}"
    return pytest.mark.parametrize("case", found, ids=[case["id"] for case in found])


classical = partial(cases, file="classical", key="method")

_STEPS = {
    "log": np.log,
    "log10": np.log10,
    "diff": np.diff,
    "times100": lambda y: 100 * y,
    "demean": lambda y: y - y.mean(axis=0),
    "first": lambda y, count: y[: int(count)],
    "odd_rows": lambda y: y[::2],
    "prewhiten": lambda y, share: np.append(0, y[1:] - float(share) * y[:-1]),
}


def raw(case):
    path = SHARED / "data" / case["data"]["csv"]
    if not path.exists():
        pytest.skip(f"{path.name} is not in ../shared/data")
    return pd.read_csv(path)[case["data"]["column"]].to_numpy(float).copy()


def series(case, **more_steps):
    """The case's data, transformed as it says."""
    y, steps = raw(case), case["data"].get("transform")
    for step in steps if isinstance(steps, list) else ():
        name, *arguments = step.split(":")
        y = (_STEPS | more_steps)[name](y, *arguments)
    return y


def numbered(case):
    """The same, with times that count from 1."""
    y = series(case)
    return pd.Series(y, pd.RangeIndex(1, y.size + 1))


def check(case, **found):
    assert set(found) == set(case["expected"])
    for key, expected in case["expected"].items():
        tolerance = next(case["tolerance"][k] for k in (key, "*", "abs") if k in case["tolerance"])
        np.testing.assert_allclose(found[key], expected, rtol=0, atol=tolerance, err_msg=key)
