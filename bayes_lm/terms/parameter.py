"""The earlier home of `Parameter`, for terms written with it. New ones use `extend`."""

from typing import Any

from bayes_lm import parameters
from bayes_lm._typing import Values
from bayes_lm.parameters import split

__all__ = ["Parameter", "Values", "split"]


class Parameter(parameters.Parameter):
    """Its constraint also goes by the name `domain`."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        if "domain" in options:
            options["constraint"] = options.pop("domain")
        super().__init__(*arguments, **options)

    @property
    def domain(self) -> parameters.Constraint:
        return self.constraint
