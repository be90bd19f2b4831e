"""What the library raises and warns."""

import difflib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_LONGEST = 900
_HELD: ContextVar[list[str] | None] = ContextVar("held", default=None)


class _Refusal(ValueError):
    """Its message is cut in the middle, if a value that it quotes would make it very long."""

    def __init__(self, message: object = "", *more: object) -> None:
        super().__init__(_shortened(message) if isinstance(message, str) else message, *more)


class DataError(_Refusal):
    """The data cannot be used as they are."""


class ModelError(_Refusal):
    """The model, or the way that it was called, is not valid."""


class Notice(UserWarning):
    """The library made a choice that you should know of."""


class FitWarning(UserWarning):
    """A fit has a problem that `Fit.check` lists."""


def warn(message: str, category: type[Warning] = Notice) -> None:
    """Warn, pointing at the caller's line rather than at one of ours."""
    if category is Notice and (held := _HELD.get()) is not None:
        return held.append(message)
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn("\n".join(map(_shortened, message.split("\n"))), category, stacklevel=level)


@contextmanager
def held_notices() -> Iterator[list[str]]:
    """Hold notices back in a list until the block ends, so that it can record or reword them."""
    notices: list[str] = []
    token = _HELD.set(notices)
    try:
        yield notices
    finally:
        _HELD.reset(token)
        for notice in notices:
            warn(notice)


@contextmanager
def without_notices() -> Iterator[None]:
    """Drop the notices of a reading that is only a trial."""
    with held_notices() as notices:
        try:
            yield
        finally:
            notices.clear()


def unknown(kind: str, name: object, valid: Iterable[object]) -> str:
    """The message for a name that does not exist, with the nearest that does."""
    choices = {str(choice): choice for choice in valid}
    message = f"There is no {kind} {name!r}."
    for nearest in difflib.get_close_matches(str(name), choices, n=1, cutoff=0.5):
        message += f" Did you mean {choices[nearest]!r}?"
    if not choices:
        return message
    shown = ", ".join(repr(choice) for choice in list(choices.values())[:20])
    return f"{message} The choices are {shown}{', …' if len(choices) > 20 else '.'}"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Join the first few names, and say how many more there are."""
    names = list(names)
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return ", ".join(names)


def _shortened(message: str) -> str:
    """Cut a long message in the middle: the cause is at its start, and the remedy at its end."""
    if len(message) <= _LONGEST:
        return message
    return f"{message[: _LONGEST // 2]} … {message[-_LONGEST // 3 :]}"
