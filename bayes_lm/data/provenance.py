"""What a frame remembers of the file that it was read from."""

from typing import Any, NamedTuple

import pandas as pd

_KEY = "bayes_lm"


class Provenance(NamedTuple):
    """It travels in the frame's `attrs`, which pandas keeps through selections and most changes."""

    notices: tuple[str, ...] = ()  # the choices made in reading it
    numbered: bool = False  # its rows are numbered on purpose, so no column of text is the time
    offsets_differ: bool = False  # its times were local ones across a clock change, and are now UTC

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        if any(self):
            frame.attrs[_KEY] = self._asdict()
        return frame

    @classmethod
    def of(cls, data: Any) -> "Provenance":
        form = getattr(data, "attrs", {}).get(_KEY)
        if not isinstance(form, dict) or set(form) != set(cls._fields):
            return cls()
        return cls(tuple(form["notices"]), form["numbered"], form["offsets_differ"])
