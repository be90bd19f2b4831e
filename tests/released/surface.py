"""The public surface as plain data. On a release, `python -m tests.released.surface` prints it."""

import argparse
import dataclasses
import inspect
import json
from functools import cached_property

import matplotlib
import numpy as np

import bayes_lm as blm
from bayes_lm import errors
from bayes_lm.cli.options import parser

# These only tune a sampler, so their defaults may change.
TUNING = ("tune", "target_accept")
MADE_BY_THE_LIBRARY = ("Fit", "Path")


def signature(function):
    """Each argument's name, kind and default."""
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]


def members(thing):
    """The signature of each public method, and None for each other attribute."""
    kind = thing if isinstance(thing, type) else type(thing)
    names = {*getattr(thing, "__dict__", ())} if thing is not kind else set()
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for base in kind.__mro__:
        if base.__module__.startswith("bayes_lm"):
            names |= {*vars(base), *getattr(base, "_fields", ())}
    found = {}
    for name in sorted(names):
        member = inspect.getattr_static(kind, name, None)
        if not name.startswith("_"):
            is_method = inspect.isfunction(member) and not isinstance(member, cached_property)
            found[name] = signature(member) if is_method else None
    return found


def results():
    """One of each kind, since the modules that hold their classes are not public."""
    y = blm.datasets.load("nile")["volume"]
    model, params = blm.Model(blm.Intercept() + blm.Noise()), {"intercept": 900, "noise_sigma": 170}
    fit, explore = model.condition(y, params), blm.explore
    return {
        "Forecast": fit.forecast(1),
        "Replicates": fit.replicate(),
        "Score": fit.loo(),
        "Diagnostics": fit.diagnose(),
        "Comparison": blm.compare([fit]),
        "Filtering": model.filter(y, params),
        "Backtest": blm.backtest(model, y, start=98, params=params),
        "Selection": blm.select(y, "arima", p=0, q=0, d=0),
        "Fits": blm.fit_many(model, {"a": y}, ml=True, workers=1, progressbar=False),
        "Variance": blm.time_varying_variance(y),
        "explore.overview": explore.overview(y),
        "explore.acf": explore.acf(y),
        "explore.periodogram": explore.periodogram(y),
        "explore.fit_ar": explore.fit_ar(y),
        "explore.whittle": explore.whittle(y),
        "explore.theory": explore.theory(ar=np.array([0.5])),
    }


def names():
    """Every public name, with its signature if it has one, and the methods of the models."""
    found = {f"errors.{name}": None for name in ("FitWarning", "Notice") if hasattr(errors, name)}
    groups = {"": blm.__all__, "datasets": ["load", "names"]}
    groups |= {g: getattr(blm, g).__all__ for g in ("curves", "families", "noises", "explore")}
    for group, public in groups.items():
        for name in public:
            thing, label = getattr(getattr(blm, group, blm), name), f"{group}.{name}".lstrip(".")
            is_error = isinstance(thing, type) and issubclass(thing, Exception)
            is_called = callable(thing) and not is_error and name not in MADE_BY_THE_LIBRARY
            found[label] = signature(thing) if is_called else None
            if name in MADE_BY_THE_LIBRARY or blm.Model in getattr(thing, "__mro__", ()):
                found |= {f"{label}.{member}": form for member, form in members(thing).items()}
    return found


def attributes():
    return {
        f"{label}.{member}": form
        for label, result in results().items()
        for member, form in members(result).items()
    }


def flags():
    """Each argument of each command, with its default and its choices."""
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [str(command.get_default(a.dest)), a.required, list(a.choices or ())]
        for name, command in commands.choices.items()
        for a in command._actions
        for flag in a.option_strings or [a.dest]
    }


if __name__ == "__main__":
    matplotlib.use("Agg")
    parts = {"names": names(), "attributes": attributes(), "flags": flags()}
    lines = {
        part: ",\n".join(f"{json.dumps(key)}: {json.dumps(form)}" for key, form in forms.items())
        for part, forms in parts.items()
    }
    print("{" + ",\n".join(f'"{part}": {{\n{text}\n}}' for part, text in lines.items()) + "}")
