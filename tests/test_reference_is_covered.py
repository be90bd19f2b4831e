"""No reference case is forgotten."""

import json
from importlib import import_module
from pathlib import Path

from tests.reference import SHARED, absent

LEFT_OUT = {
    "block_whittle_malleco_phi": "there is no block Whittle: curves have an exact likelihood",
    "block_whittle_malleco_d": "the same; and its estimate passes d = 0.5, so it is no valid model",
}


def exercised():
    """The cases that some test which is not marked to skip or fail takes as its `case`."""
    root = Path(__file__).parents[1]
    for path in (root / "tests").rglob("test_*reference.py"):
        module = import_module(".".join(path.relative_to(root).with_suffix("").parts))
        for name, test in vars(module).items():
            marks = getattr(test, "pytestmark", []) if name.startswith("test_") else []
            if not any(mark.name in ("skip", "skipif", "xfail") for mark in marks):
                for mark in marks:
                    if mark.name == "parametrize" and mark.args[0] == "case":
                        yield from (case["id"] for case in mark.args[1])


def test_each_case_is_exercised_or_left_out_with_a_reason():
    if not (files := list((SHARED / "reference").glob("*.json"))):
        absent("the reference values are not in ../shared")
    every = {case["id"] for file in files for case in json.loads(file.read_text())["cases"]}
    assert every - set(exercised()) == set(LEFT_OUT)
