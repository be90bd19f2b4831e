"""How every file here runs: `python models/NAME.py [FILE COLUMN…] [--ml] [--out DIR]`.

Each has an `example()` frame with y first, a `build` that takes its columns and returns the model,
and a `show` that draws the answer. A file's columns are given in the same order.
"""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt

import bayes_lm as blm


def read_arguments(text, example):
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=text, formatter_class=layout)
    parser.add_argument("file", nargs="?", help="CSV, xlsx or parquet; by default, packaged data")
    parser.add_argument("columns", nargs="*", help="y, and then any others; by default, all")
    parser.add_argument("--ml", action="store_true", help="maximum likelihood, which is quicker")
    parser.add_argument("--draws", type=int, default=2000, help="for each of four chains")
    parser.add_argument("--out", type=Path, default=Path("output"), help="the figure's folder")
    options = parser.parse_args()
    data = blm.read_table(options.file) if options.file else example()
    if absent := [name for name in options.columns if name not in data]:
        parser.error(f"there is no column {absent[0]!r} among {list(data)}")
    return data[options.columns or list(data)], options


def save_figure(options):
    options.out.mkdir(parents=True, exist_ok=True)
    plt.savefig(file := options.out / f"{Path(sys.argv[0]).stem}.png", dpi=150)
    plt.close("all")
    print(f"\nThe figure is in {file}")


def run(text, example, build, show):
    data, options = read_arguments(text, example)
    if data.shape[1] != (count := build.__code__.co_argcount):
        sys.exit(f"This model takes {count} column(s). Name them after the file, y first.")
    model = build(*(data[name] for name in data))
    print(model.describe(data), end="\n\n", flush=True)
    fit = model.fit_ml(data) if options.ml else model.fit(data, seed=1, draws=options.draws)
    print(fit)
    show(fit)
    save_figure(options)
    return fit
