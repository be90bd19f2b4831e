"""A model from its Python expression, which is parsed and never run.

The text may hold calls of the library's own terms, curves, families, noises and priors, `+`
between terms, and plain numbers, strings, lists and tuples. Anything else is refused.
"""

import ast
import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import bayes_lm as blm
from bayes_lm.errors import ModelError, unknown
from bayes_lm.terms.term import Sum, Term

MAX_LENGTH, MAX_TERMS, MAX_DEPTH = 100_000, 200, 20

_PACKAGES = ("blm.", "bayes_lm.")
_NUMBERS = {"inf": math.inf, "nan": math.nan}
_WORDS = {word.lower(): word for word in ("True", "False", "None", *_NUMBERS)}
_EXAMPLE = "\"Intercept() + Varying('rate', ARFIMA()) + Noise()\""


def parse_model(text: str) -> blm.Model:
    """From a sum of terms, or from what `repr` gives for a `Model` or a `VAR`."""
    if len(text) > MAX_LENGTH:
        raise ModelError(
            f"The model has {len(text):,} characters, and the limit is {MAX_LENGTH:,}."
        )
    try:
        with warnings.catch_warnings(action="ignore"):  # of a backslash in a name
            tree = ast.parse(f"({text}\n)", mode="eval").body  # brackets allow line breaks
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise ModelError(
            f"The model {text!r:.100} cannot be read. Check its brackets and quotes: it should be "
            f"like {_EXAMPLE}."
        ) from None
    parsed = _value(tree, 0)
    if isinstance(parsed, Term):
        return blm.Model(parsed)
    if not isinstance(parsed, blm.Model):
        raise ModelError(f"{text!r:.100} is no model. Give terms, as in {_EXAMPLE}.")
    return parsed


@cache
def _allowed() -> dict[str, Callable[..., Any]]:
    public = {name: getattr(blm, name) for name in blm.__all__ if name[0].isupper()}
    allowed: dict[str, Any] = {
        name: kind for name, kind in public.items() if issubclass(kind, Term)
    }
    allowed |= {
        name: public[name] for name in ("Model", "VAR", "Prior", "StochasticVolatility", "Lag")
    }
    for group in ("curves", "families", "noises"):
        module = getattr(blm, group)
        allowed |= {f"{group}.{name}": getattr(module, name) for name in module.__all__}
    return allowed


def _value(node: ast.expr, depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise ModelError(f"The model is nested more than {MAX_DEPTH} deep.")
    match node:
        case ast.Constant(value=str() | int() | float() | None as value):
            return value
        case ast.Name(id=name) if name in _NUMBERS:
            return _NUMBERS[name]
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=operand):
            if type(number := _value(operand, depth + 1)) in (int, float):
                return -number if isinstance(node.op, ast.USub) else number
        case ast.List(elts=entries) | ast.Tuple(elts=entries):
            values = [_value(entry, depth + 1) for entry in entries]
            return values if isinstance(node, ast.List) else tuple(values)
        case ast.BinOp(op=ast.Add()):
            return _sum(node, depth)
        case ast.Call():
            return _call(node, depth)
        case ast.Name() | ast.Attribute() if name := _name(node):
            raise ModelError(f"In the model, write {name} as {_meant(name)}.")
    raise ModelError(
        f"The model holds {_shown(node)}, which is not allowed. It takes terms joined by +, with "
        "numbers, quoted names, lists and priors as their arguments."
    )


def _sum(node: ast.expr, depth: int) -> Term:
    parts = []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        parts.append(node.right)
        node = node.left
    if len(parts) >= MAX_TERMS:
        raise ModelError(f"The model has more than {MAX_TERMS} terms.")
    terms: list[Term] = []
    for part in (node, *reversed(parts)):
        if not isinstance(term := _value(part, depth + 1), Term):
            raise ModelError(f"Only terms can be added, and {_shown(part)} is none.")
        terms += term.parts
    return Sum(tuple(terms))


def _call(node: ast.Call, depth: int) -> Any:
    name = _name(node.func) or _shown(node.func)
    if name in ("StateSpace", "Nonlinear"):
        raise ModelError(f"{name} takes functions of your own, so it is for Python only.")
    if name not in _allowed():
        if spellings := _spellings(name):
            raise ModelError(f"In the model, write {name} as {' or '.join(spellings)}.")
        raise ModelError(unknown("term", name, _allowed()))
    keywords = {k.arg: _value(k.value, depth + 1) for k in node.keywords if k.arg}
    if len(keywords) < len(node.keywords):
        raise ModelError(f"Give each argument of {name} once, by its name.")
    arguments = [_value(argument, depth + 1) for argument in node.args]
    try:
        return _allowed()[name](*arguments, **keywords)
    except ModelError:
        raise
    except Exception as error:  # NumPy and PyMC raise many kinds at a value of the wrong form
        raise ModelError(f"{_shown(node)} is not valid: {error}") from None


def _spellings(name: str) -> list[str]:
    """The allowed names that differ only in their capitals, or in a group in front."""
    return [full for full in _allowed() if f".{full}".lower().endswith(f".{name}".lower())]


def _meant(name: str) -> str:
    """What a bare name probably stands for."""
    if word := _WORDS.get(name.lower().rpartition(".")[2]):
        return word
    if name in _allowed():
        return f"{name}()"
    calls = "".join(f"{full}(), or " for full in _spellings(name))
    return f"{calls}{name!r}, if it is a column or other text"


def _name(node: ast.expr) -> str:
    """A dotted name, without the package's; empty for anything else."""
    parts = []
    while isinstance(node, ast.Attribute):
        parts.append(node.attr)
        node = node.value
    name = ".".join([node.id, *reversed(parts)]) if isinstance(node, ast.Name) else ""
    return name.partition(".")[2] if name.startswith(_PACKAGES) else name


def _shown(node: ast.expr) -> str:
    try:
        return f"`{ast.unparse(node):.80}`"
    except (RecursionError, ValueError):
        return "an expression"
