"""A model as plain JSON, and back. Reading builds only this library's own terms and priors.

A term is {"term": class, "arguments": {…}}, and a curve, family, noise or prior the same.
A tuple is {"tuple": […]}, and a dict {"dict": {…}}. Whatever holds the user's own code is
{"own": its class}.

Every key is written out here, or is the name of a public argument, so that no renaming inside the
library can change the format.
"""

import inspect
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from bayes_lm.errors import ModelError
from bayes_lm.inference.settings import Settings
from bayes_lm.model.specification import Procedure, Specification
from bayes_lm.terms.curves import Curve
from bayes_lm.terms.families.family import Family
from bayes_lm.terms.noises import StepNoise
from bayes_lm.terms.priors import Prior, is_prior, is_symbolic
from bayes_lm.terms.term import Sum, Term

_FAMILIES = {
    "term": ("bayes_lm", Term),
    "curve": ("bayes_lm.curves", Curve),
    "family": ("bayes_lm.families", Family),
    "noise": ("bayes_lm.noises", StepNoise),
}
_DEFAULTS = ("Normal", "HalfNormal", "Uniform", "MappedNormal", "MappedBeta")


def write(
    specification: Specification, procedure: Procedure | None, defaults: Mapping[str, Prior] | None
) -> dict[str, Any]:
    return {
        "kind": type(specification.sibling).__name__ if specification.sibling else "Model",
        "title": str(specification),
        "model": write_model(specification),
        "procedure": procedure and _write_procedure(procedure),
        "default_priors": {name: _write(prior) for name, prior in (defaults or {}).items()},
    }


def write_model(specification: Specification) -> dict[str, Any]:
    if specification.sibling:
        return _arguments(specification.sibling)
    return {
        "terms": _write(specification.terms),
        "y": _write(specification.y),
        "transform": _write(specification.transform),
        "equally_spaced": specification.equally_spaced,
        "family": _write(specification.family),
    }


def read_model(recipe: dict[str, Any]) -> Any:
    if recipe["kind"] not in ("Model", "VAR"):
        raise ModelError(f"This release has no {recipe['kind']}. Upgrade bayes_lm.")
    kind = getattr(import_module("bayes_lm"), recipe["kind"])
    return kind(**{name: _read(value) for name, value in recipe["model"].items()})


def read_procedure(recipe: dict[str, Any]) -> Procedure | None:
    if (fields := recipe["procedure"]) is None:
        return None
    settings = None
    if (sampler := fields["settings"]) is not None:
        settings = Settings(
            draws=sampler["draws"],
            tune=sampler["tune"],
            chains=sampler["chains"],
            cores=sampler["cores"],
            target_accept=sampler["target_accept"],
            progressbar=sampler["progressbar"],
        )
    return Procedure(
        method=fields["method"],
        m=fields["m"],
        starts=fields["starts"],
        settings=settings,
        particles=fields.get("particles"),
    )


def _write_procedure(procedure: Procedure) -> dict[str, Any]:
    sampler = None
    if (settings := procedure.settings) is not None:
        sampler = {
            "draws": settings.draws,
            "tune": settings.tune,
            "chains": settings.chains,
            "cores": settings.cores,
            "target_accept": settings.target_accept,
            "progressbar": settings.progressbar,
        }
    return {
        "method": procedure.method,
        "m": procedure.m,
        "starts": procedure.starts,
        "settings": sampler,
        "particles": procedure.particles,
    }


def read_defaults(recipe: dict[str, Any]) -> dict[str, Prior]:
    """The commonest skip the check in `Prior(…)`, which would load PyMC."""
    defaults = {}
    for name, form in recipe["default_priors"].items():
        make = Prior.trusted if form["prior"] in _DEFAULTS else Prior
        arguments = {key: np.array(value, float) for key, value in form["arguments"].items()}
        defaults[name] = make(form["prior"], **arguments)
    return defaults


def is_same(first: Any, second: Any) -> bool:
    """Of two written models. An argument that one release lacks is None in the other."""
    if isinstance(first, dict) and isinstance(second, dict):
        return all(is_same(first.get(key), second.get(key)) for key in first | second)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(is_same, first, second))
    return bool(first == second)


def own_code(form: Any) -> Iterator[str]:
    """The classes of all that could not be written down."""
    if isinstance(form, dict) and set(form) == {"own"}:
        yield form["own"]
    elif isinstance(form, dict | list):
        for part in form.values() if isinstance(form, dict) else form:
            yield from own_code(part)


def _arguments(built: Any) -> dict[str, Any]:
    return {
        name: _write(getattr(built, name)) for name in inspect.signature(type(built)).parameters
    }


def _write(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _write(value.tolist())
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, list):
        return [_write(part) for part in value]
    if isinstance(value, tuple):
        return {"tuple": [_write(part) for part in value]}
    if isinstance(value, dict):
        return {"dict": {key: _write(part) for key, part in value.items()}}
    if type(value) is Sum:
        return {"sum": [_write(term) for term in value.parts]}
    for family in _FAMILIES:
        if type(value) is _class(family, type(value).__name__):
            return {family: type(value).__name__, "arguments": _arguments(value)}
    if is_symbolic(value) and is_prior(value):
        from bayes_lm.terms.naming import as_prior

        value = as_prior(value) or value
    if type(value) is Prior:
        arguments = {name: _write(argument) for name, argument in value.arguments.items()}
        return {"prior": value.distribution, "arguments": arguments}
    if hasattr(value, "to_numpy"):  # a pandas Series of coefficients
        return _write(np.asarray(value))
    if callable(value) and not is_symbolic(value):
        return {"own": "a function"}
    return {"own": "a PyMC expression" if is_symbolic(value) else type(value).__name__}


def _read(form: Any) -> Any:
    if isinstance(form, list):
        return [_read(part) for part in form]
    if not isinstance(form, dict):
        return form
    if "tuple" in form:
        return tuple(_read(form["tuple"]))
    if "sum" in form:
        return Sum(tuple(_read(form["sum"])))
    arguments = {name: _read(value) for name, value in form["arguments"].items()}
    if "prior" in form:
        return Prior(form["prior"], **arguments)
    family = next(name for name in _FAMILIES if name in form)
    if (kind := _class(family, form[family])) is None:
        raise ModelError(f"This release has no {family} {form[family]!r}. Upgrade bayes_lm.")
    parameters = inspect.signature(kind).parameters.values()
    starred = [arguments.pop(p.name) for p in parameters if p.kind is p.VAR_POSITIONAL]
    return kind(*(starred[0] if starred else ()), **arguments)


def _class(family: str, name: str) -> type | None:
    module, base = _FAMILIES[family]
    public = import_module(module)
    kind = getattr(public, name) if name in public.__all__ else None
    return kind if isinstance(kind, type) and issubclass(kind, base) else None
