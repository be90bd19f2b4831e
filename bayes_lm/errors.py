"""What the library raises and warns."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class DataError(ValueError):
    """The data cannot be used as they are."""


class ModelError(ValueError):
    """The model, or the way that it was called, is not valid."""


class Notice(UserWarning):
    """The library made a choice that you should know of."""


class FitWarning(UserWarning):
    """A fit has a problem that `Fit.check` lists."""


def warn(message: str, category: type[Warning] = Notice) -> None:
    """Warn, pointing at the caller's line rather than at one of ours."""
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """The message for a name that does not exist, with the nearest that does."""
    choices = {str(choice): choice for choice in valid}
    message = f"There is no {kind} {name!r}."
    for nearest in difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5):
        message += f" Did you mean {choices[nearest]!r}?"
    if not choices:
        return message
    listed = ", ".join(repr(choice) for choice in list(choices.values())[:20])
    return f"{message} The choices are {listed}{', …' if len(choices) > 20 else '.'}"
