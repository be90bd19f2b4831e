"""Cached replications, and the tables that set their means beside published ones."""

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bayes_lm.errors import DataError, ModelError

OUTPUT = Path(__file__).parents[2] / "output" / "studies"
PUBLISHED_REPLICATIONS = 1_000
TROUBLES = {
    "Failed": "^Failed",
    "On a bound": "reached its bound|estimated as zero|presses on its bound",
    "Not converged": "still rising",
}


def requested():
    return int(sys.argv[1]) if sys.argv[1:] else 200


def replicate(name, count, one, *arguments):
    """A row of `one(replication, *arguments)` for each replication, computed if not yet cached."""
    file = OUTPUT / f"{re.sub(r'[^a-z0-9.]+', '-', name.lower())}.jsonl"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.touch()
    rows = [json.loads(line) for line in file.read_text().splitlines()]
    for replication in range(len(rows), count):
        try:
            with warnings.catch_warnings(action="ignore"):  # `record` keeps what they say
                rows.append(one(replication, *arguments))
        except (DataError, ModelError) as error:
            rows.append({"problems": f"Failed: {error}"})
        with file.open("a") as cache:
            print(json.dumps(rows[-1]), file=cache)
    return pd.DataFrame(rows[:count])


def record(fit):
    estimates = fit.summary()["mean"].to_dict()
    return estimates | {"loglik": fit.loglik, "problems": " ".join(fit.check())}


def mean(values, published=None, digits=4):
    """The mean ± its Monte Carlo error, in bold if over two standard errors from a published one.

    That mean has an error too, taken from our sd and its number of replications.
    """
    text = f"{values.mean():.{digits}f} ± {values.sem():.{digits}f}"
    if published is None:
        return text
    error = np.hypot(values.sem(), values.std() / np.sqrt(PUBLISHED_REPLICATIONS))
    z = (values.mean() - published) / error
    return f"**{text}** ({z:+.1f})" if abs(z) > 2 else text


def troubles(*frames):
    """The number of fits, then the number with each of the `TROUBLES`."""
    problems = pd.concat(frames)["problems"]
    return [len(problems), *(problems.str.contains(words).sum() for words in TROUBLES.values())]


def table(title, header, rows):
    print(f"\n{title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        line = " | ".join(map(str, row))
        print(f"| {re.sub(r'(?<![a-z])-(?=[0-9])', '−', line)} |", flush=True)


def audit(title, pairs):
    """How far short searches end from full ones. `pairs` maps a label to (short, full) frames."""

    def row(label, frames):
        gaps = pd.concat([(full - short[full.columns]).dropna() for short, full in frames])
        gains = gaps.pop("loglik")
        return label, len(gains), (gains > 0.01).sum(), f"{gaps.abs().max(axis=None):.1g}"

    def numbers(frames):
        return [[frame.drop(columns="problems") for frame in pair] for pair in frames]

    header = ["Full search", "Series", "Higher by over 0.01", "Largest change of an estimate"]
    table(title, header, [row(label, numbers(frames)) for label, frames in pairs.items()])
