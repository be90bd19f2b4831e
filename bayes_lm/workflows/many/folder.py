"""Finished fits on disk.

A file's name ends in a digest of all that the fit depends on, so other work never takes its place.
Beside it a JSON record holds its checksum, and what is wanted of it without opening it.
"""

import hashlib
import json
import os
import re
from collections.abc import Hashable
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

from bayes_lm.errors import ModelError
from bayes_lm.io import writing

_NAME_LENGTH, _DIGEST_LENGTH = 40, 24


@dataclass(frozen=True)
class Record:
    series: str
    seed: int
    summary: dict[str, Any]  # `DataFrame.to_dict("split")`
    problems: list[str]
    sha256: str  # of the fit's file


def prepared(folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike):
        raise ModelError(f"`folder` must be a path, such as 'fits', not {folder!r:.60}.")
    path = Path(folder).expanduser().resolve()
    if path.exists() and not path.is_dir():
        raise NotADirectoryError(f"{path} is a file. `folder` names a folder for the fits.")
    path.mkdir(parents=True, exist_ok=True)
    if not os.access(path, os.W_OK):
        raise PermissionError(f"The fits cannot be written in {path}. Choose another `folder`.")
    return path


def file_of(folder: Path, name: Hashable, digest: str) -> Path:
    """The name is there only for a person, in letters that every file system takes."""
    words = re.findall("[A-Za-z0-9]+", " ".join(map(str, name if type(name) is tuple else [name])))
    return folder / f"{'_'.join(words)[:_NAME_LENGTH] or 'series'}-{digest[:_DIGEST_LENGTH]}.nc"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def keep(file: Path, content: bytes, record: Record) -> None:
    """The record comes first, so that a fit is never found without it."""
    with writing.replacing(file.with_suffix(".json")) as partial:
        partial.write_text(json.dumps([asdict(record), _seal(asdict(record))]))
    with writing.replacing(file) as partial:
        partial.write_bytes(content)


def find(file: Path) -> Record | None:
    """The record of a file that is just as it was written."""
    try:
        fields, seal = json.loads(file.with_suffix(".json").read_text())
        record = Record(**fields)
        whole = seal == _seal(fields) and record.sha256 == checksum(file.read_bytes())
    except (OSError, TypeError, ValueError):
        return None
    return record if whole else None


def set_aside(file: Path) -> None:
    """It may be damaged, or the user may have saved something there."""
    names = (file.with_name(f"{file.name}.old{number or ''}") for number in count())
    file.rename(next(name for name in names if not name.exists()))


def _seal(fields: dict[str, Any]) -> str:
    return checksum(json.dumps(fields).encode())
