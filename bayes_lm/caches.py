"""Where compiled code is kept when the usual folders cannot be written to.

PyTensor and ArviZ cannot even be imported without a folder, so they get a temporary one.
"""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path

from bayes_lm.errors import warn

_PREFIX = "bayes_lm_cache_"


def provide() -> None:
    """Point each cache that has nowhere to go at a folder that lasts as long as this process."""
    home, flags = Path(os.path.expanduser("~")), os.environ.get("PYTENSOR_FLAGS", "")
    if not _is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        os.environ["XDG_CACHE_HOME"] = _temporary_folder()
    if "compiledir" not in flags and not _is_writable(home / ".pytensor"):
        setting = f"base_compiledir={_temporary_folder()}"
        os.environ["PYTENSOR_FLAGS"] = f"{flags},{setting}" if flags else setting


def announce_if_temporary(folder: str) -> None:
    if _PREFIX in folder:
        announce_none()


@cache
def announce_none() -> None:
    warn(
        "Compiled code cannot be cached, as no folder for it can be written to, so every process "
        "compiles it again. Set NUMBA_CACHE_DIR to a folder that can."
    )


def _is_writable(folder: Path) -> bool:
    """Whether the folder, or else the nearest one above it that exists, takes a new file."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError:
        return False
    return True


@cache
def _temporary_folder() -> str:
    folder, owner = tempfile.mkdtemp(prefix=_PREFIX), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not in a forked worker
            shutil.rmtree(folder, ignore_errors=True)

    return folder
