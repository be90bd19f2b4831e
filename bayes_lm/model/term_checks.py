"""Refusals of terms that cannot go together, made as soon as a `Model` is written."""

from collections import Counter
from typing import Any

from bayes_lm.errors import ModelError
from bayes_lm.terms.families.family import Family
from bayes_lm.terms.regression import Regression
from bayes_lm.terms.score_driven import ScoreDrivenFI
from bayes_lm.terms.term import NamedTerm, Term

_RESERVED = ("chain", "draw", "time")
_MOST_RANDOM_TERMS = 100


def check_terms(terms: Term) -> None:
    for name, count in Counter(p.variable_name for p in terms.parameters()).items():
        if count > 1:
            raise ModelError(
                f"Two terms have a parameter called {name}. Give one another prefix with name=."
            )
        if name in _RESERVED:
            raise ModelError(f"ArviZ keeps the name {name!r} for itself. Choose another.")
    owners = {"y": "the series", "signal": "the signal"}
    for term in terms.parts:
        owner = "Regression" if isinstance(term, Regression) else repr(term)  # those add up
        if isinstance(term, NamedTerm) and owners.setdefault(term.prefix, owner) != owner:
            raise ModelError(
                f"The path {term.prefix!r} would mean both {owners[term.prefix]} and {term!r}. "
                "Give that term another with name=."
            )
    if clash := [p.path for p in terms.parameters() if p.curve and p.path in owners]:
        raise ModelError(f"The path {clash[0]!r} would mean a term and a curve. Change a name=.")
    random = [t for t in terms.parts if t.is_random]
    if len(random) > _MOST_RANDOM_TERMS:
        raise ModelError(
            f"The model has {len(random):,} random terms, and the limit is {_MOST_RANDOM_TERMS}. "
            "Give some of the predictors fixed coefficients, with Regression."
        )
    if len(random) > 1 and any(isinstance(term, ScoreDrivenFI) for term in random):
        raise ModelError(
            "ScoreDrivenFI joins only terms of the mean, such as Intercept and Regression: its "
            "steps need the process itself to be observed. Drop the other random terms, or use "
            "ARFIMA(d=curves.Spline())."
        )
    if sum(term.reads_y for term in random) > 1:
        raise ModelError("Two terms regress y on its own past. Keep one TimeVaryingAR.")
    if not random:
        raise ModelError(
            "The model has no random part. Add Noise(), or a process such as ARFIMA()."
        )


def check_family(terms: Term, family: Any, transform: Any) -> None:
    for term in terms.parts:
        if isinstance(term, Family):
            raise ModelError(f"A family is no term. Give it as Model(terms, family={term!r}).")
    if not isinstance(family, Family | None):
        raise ModelError(
            f"`family` is one of `families`, as in families.Poisson(), not {family!r}."
        )
    if family and transform is not None and not family.takes_transform:
        raise ModelError(f"{family!r} describes y as it is. Drop `transform`.")
