"""Published series and expected values, which their licences keep out of this repository."""

import json
from pathlib import Path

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


def series(case):
    path = SHARED / "data" / case["data"]["csv"]
    if not path.exists():
        pytest.skip(f"{path.name} is not in ../shared/data")
    return pd.read_csv(path)[case["data"]["column"]].to_numpy(float).copy()
