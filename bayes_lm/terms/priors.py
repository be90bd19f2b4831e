"""Priors, in each form that a user may give one. PyMC is imported only when it is needed."""

import inspect
import sys
from typing import Any, Self

import numpy as np

from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array


class Prior:
    """A prior that names any continuous PyMC distribution, with that distribution's arguments.

    >>> Prior("Uniform", lower=0, upper=0.5)

    For a vector, such as `ar`, the arguments may be numbers or lists.
    """

    is_trusted = False

    def __init__(self, distribution: str, *unnamed: Any, **arguments: Any) -> None:
        if unnamed:
            raise ModelError("Name a prior's arguments, as in Prior('Normal', mu=0, sigma=1).")
        self.distribution, self.arguments = distribution, arguments
        self._validate()

    @classmethod
    def trusted(cls, distribution: str, **arguments: Any) -> Self:
        """A prior of the library's own, made without loading PyMC to check it."""
        prior = cls.__new__(cls)
        prior.distribution, prior.arguments, prior.is_trusted = distribution, arguments, True
        return prior

    def create_variable(self, name: str) -> Any:
        """Add this prior to the current PyMC model."""
        return self._family()(name, **self.arguments)

    def dist(self) -> Any:
        """This prior as a PyMC `.dist()`."""
        return self._family().dist(**self.arguments)

    def __repr__(self) -> str:
        arguments = (f", {key}={literal(value)}" for key, value in self.arguments.items())
        return f"Prior({self.distribution!r}{''.join(arguments)})"

    def _family(self) -> Any:
        import pymc as pm

        return getattr(pm.distributions, self.distribution)

    def _validate(self) -> None:
        import pymc as pm

        families = [n for n in pm.distributions.__all__ if hasattr(getattr(pm, n, None), "rv_op")]
        if self.distribution not in families:
            raise ModelError(unknown("PyMC distribution", self.distribution, families))
        names = argument_names(self._family())
        for key in self.arguments:
            if key not in names:
                raise ModelError(f"{self!r}: {unknown('argument', key, names)}")
        try:
            self.dist()
        except (TypeError, ValueError, NotImplementedError) as error:
            raise ModelError(f"{self!r} is not a distribution: {error}") from None


def argument_names(family: Any) -> list[str]:
    """Those of a PyMC distribution, in order."""
    accepted = inspect.signature(family.dist).parameters.values()
    return [p.name for p in accepted if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]


def literal(value: Any) -> str:
    """`repr`, with arrays as lists and a `.dist()` as its `Prior`, so that it reads back."""
    if is_symbolic(value):
        from bayes_lm.terms.naming import as_prior

        return repr(named) if is_prior(value) and (named := as_prior(value)) else text(value)
    if isinstance(value, tuple):
        return f"({', '.join(map(literal, value))}{',' * (len(value) == 1)})"
    if isinstance(value, list | range):
        return f"[{', '.join(map(literal, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key!r}: {literal(entry)}' for key, entry in value.items())}}}"
    if inspect.isroutine(value):
        return value.__name__
    return repr(np.asarray(value).tolist() if hasattr(value, "__array__") else value)


def call_text(built: Any) -> str:
    """The call that builds an object, which keeps its arguments under their own names."""
    shown: list[str] = []
    for name, argument in inspect.signature(type(built)).parameters.items():
        value = getattr(built, name)
        if argument.kind is argument.VAR_POSITIONAL:
            shown += map(literal, value)
        elif argument.default is argument.empty:
            shown.append(literal(value))
        elif literal(value) != literal(argument.default):
            shown.append(f"{name}={literal(value)}")
    return f"{type(built).__name__}({', '.join(shown)})"


def is_symbolic(value: Any) -> bool:
    pytensor = sys.modules.get("pytensor")
    return pytensor is not None and isinstance(value, pytensor.graph.Variable)


def is_prior(value: Any) -> bool:
    """Whether `value` describes a law, rather than being a number or a variable of some model."""
    if not is_symbolic(value):
        return hasattr(value, "create_variable")
    from pymc.logprob.abstract import MeasurableOp

    return value.name is None and isinstance(getattr(value.owner, "op", None), MeasurableOp)


def is_variable(value: Any) -> bool:
    """Whether `value` is a variable, or an expression, of the user's own PyMC model."""
    return is_symbolic(value) and not is_prior(value)


def needs_own_model(value: Any) -> bool:
    """Whether `value` is, or depends on, a variable of the user's own PyMC model."""
    if isinstance(value, Prior):
        return any(needs_own_model(argument) for argument in value.arguments.values())
    if not is_symbolic(value):
        return False
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph import ancestors

    named = (v for v in ancestors([value]) if v.name is not None and v.owner is not None)
    return is_variable(value) or any(isinstance(v.owner.op, MeasurableOp) for v in named)


def has_loose_randomness(variable: Any) -> bool:
    """Whether it rests on a `.dist()` that belongs to no model, and so would never be sampled."""
    from pymc.logprob.abstract import MeasurableOp
    from pytensor.graph import ancestors
    from pytensor.tensor.random.op import RandomVariable

    if is_prior(variable) and not isinstance(variable.owner.op, RandomVariable):
        return False  # a mixture or a truncation, whose parts are rightly `.dist()`s
    named = [v for v in ancestors([variable]) if v.name is not None]
    return any(
        v is not variable and v.name is None and v.owner and isinstance(v.owner.op, MeasurableOp)
        for v in ancestors([variable], blockers=named)
    )


def shape_of(variable: Any) -> tuple[int, ...]:
    shape = variable.type.shape
    return tuple(map(int, evaluate(variable.shape))) if None in shape else shape


def distribution(prior: Any) -> Any | None:
    """The prior as a `.dist()`, or None where only the prior itself can create its variable."""
    return prior.dist() if isinstance(prior, Prior) else prior if is_symbolic(prior) else None


def trial_variable(prior: Any) -> Any:
    """Its `distribution`, or else the variable that it creates in a model of its own."""
    import pymc as pm

    if (law := distribution(prior)) is not None:
        return law
    with pm.Model(model=None, coords=coordinates(prior, 1)):
        return prior.create_variable("trial")


def support(prior: Any) -> tuple[float, float]:
    """The least and greatest value that the prior allows, as far as that can be told."""
    lower, upper = ends(prior)
    return float(np.min(lower)), float(np.max(upper))


def ends(prior: Any) -> tuple[Any, Any]:
    """The same for each entry."""
    if isinstance(prior, Prior) and prior.distribution == "Uniform" and not needs_own_model(prior):
        return prior.arguments.get("lower", 0.0), prior.arguments.get("upper", 1.0)
    import pytensor.tensor as pt
    from pymc.distributions.transforms import _default_transform

    law = trial_variable(prior)
    if (transform := _default_transform(law.owner.op, law)) is None:
        return -np.inf, np.inf
    with np.errstate(all="ignore"):
        far = [
            evaluate(transform.backward(pt.as_tensor(x), *law.owner.inputs))
            for x in (-1e300, 1e300)
        ]
    return np.minimum(*far), np.maximum(*far)


def coordinates(prior: Any, size: int) -> dict[str, list[int]]:
    """Coordinates for a prior that names its dimensions, as those of pymc-extras can."""
    return {dim: list(range(size)) for dim in getattr(prior, "dims", None) or ()}


def normal_moments(prior: Any) -> tuple[Array, Array] | None:
    """The mean and standard deviation of a normal prior, or (0, ∞) of a flat one; else None."""
    if isinstance(prior, Prior):
        if prior.distribution == "Flat":
            return np.zeros(()), np.array(np.inf)
        if prior.distribution == "Normal" and set(prior.arguments) == {"mu", "sigma"}:
            return np.asarray(prior.arguments["mu"]), np.asarray(prior.arguments["sigma"])
    law = distribution(prior)
    kind = None if law is None else getattr(law.owner.op, "name", None)
    if law is None or kind not in ("normal", "flat"):
        return None
    if kind == "flat":
        return np.zeros(()), np.array(np.inf)
    mean, sd = law.owner.op.dist_params(law.owner)
    return evaluate(mean), evaluate(sd)


def evaluate(expression: Any) -> Array:
    """The value of a small graph, without waiting for a compiler."""
    from pytensor.compile.mode import Mode

    return np.asarray(expression.eval(mode=Mode("py", None)), float)


def text(prior: Any) -> str:
    """A prior as `describe` shows it."""
    if isinstance(prior, Prior):
        arguments = (f"{key}={rounded(value)}" for key, value in prior.arguments.items())
        return f"{prior.distribution}({', '.join(arguments)})"
    if not is_symbolic(prior):
        return str(prior)
    if is_variable(prior):
        return f"your variable {prior}"
    # Without its arguments, which PyTensor may hold in another form than they were given in.
    operation = prior.owner.op
    return f"pm.{getattr(operation, '_print_name', [type(operation).__name__])[0]}.dist(…)"


def rounded(value: Any) -> str:
    if is_symbolic(value):
        return str(value)
    return f"[{', '.join(map(rounded, value))}]" if np.ndim(value) else f"{float(value):.4g}"
