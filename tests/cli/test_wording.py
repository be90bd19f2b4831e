"""No message that a file can cause names a pandas call on the command line."""

import re

import numpy as np
import pandas as pd
import pytest

from bayes_lm.cli import main

DAYS = pd.date_range("2020-01-01", periods=40, name="date")
PYTHON = re.compile(r"pd\.|data[.\[]|tz_localize|DataFrame|NaN|=True|=False|=\[")
CASES = {
    "text": (lambda d: d.astype(object).replace(d["y"].iloc[3], "M"), "Noise()", "--missing M"),
    "infinite": (lambda d: d.replace(d["y"].iloc[3], np.inf), "Noise()", "write NA"),
    "code": (lambda d: d.replace(d["y"].iloc[3], -9999), "Noise()", "--missing -9999"),
    "regressor": (lambda d: d.assign(x=d["y"].shift()), "Regression('x') + Noise()", "to NA"),
    "months": (lambda d: d, "TradingDay() + Noise()", "column of months"),
    "sundays": (
        lambda d: d[DAYS.day_of_week < 6],
        "Trend() + Seasonal(7)",
        "give --equally-spaced",
    ),
    "irregular": (
        lambda d: d.set_axis(DAYS.tz_localize("UTC") + pd.to_timedelta(np.arange(40) ** 2, "s")),
        "Noise()",
        "without their zone",
    ),
}


@pytest.mark.filterwarnings("default::UserWarning")
@pytest.mark.parametrize("case", CASES)
def test_remedies_are_for_the_command_line(case, rng, tmp_path, capsys):
    change, model, remedy = CASES[case]
    change(pd.DataFrame({"y": rng.normal(size=40)}, DAYS)).to_csv(file := tmp_path / "y.csv")
    main(["fit", str(file), "--y", "y", "--ml", "--model", model])
    said = "".join(capsys.readouterr())
    assert remedy in said
    assert not PYTHON.search(said)
