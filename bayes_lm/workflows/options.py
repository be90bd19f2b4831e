"""The arguments that a workflow passes on to `fit` or `fit_ml`."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from bayes_lm.arguments import BadArgument
from bayes_lm.errors import unknown


def check_options(
    workflow: Callable[..., Any], fit: Callable[..., Any] | None, options: Mapping[str, Any]
) -> None:
    """Refuse a name that neither takes, with the nearest that one of them does."""
    valid = [*inspect.signature(workflow).parameters][:-1]
    valid += [*inspect.signature(fit).parameters][1:] if fit else []
    for name in options:
        if name not in valid:
            choices = dict.fromkeys(valid)
            raise BadArgument(f"{workflow.__name__}: {unknown('argument', name, choices)}")
