"""What a compiled kernel is cached under: a digest of the source that can reach its code.

numba's cache watches only the file that defines a function, not those that it calls into.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

PACKAGE = "bayes_lm.kernels"
ROOT = Path(__file__).parents[1]

# Parsing the modules would take longer than loading their kernels from the cache.
_IMPORT = re.compile(rf"^ *(?:from|import) ({PACKAGE}[\w.]*)(?: import (\([^)]*\)|.*))?", re.M)


@cache
def digest(module: str, root: Path = ROOT) -> str:
    """Digest a module of the package and all that it imports from there, directly or not.

    A module from elsewhere, such as that of a user's builder, may call any of the package.
    """
    own = _file(module, root)
    files = _with_imports(own, root) if own else set(root.rglob("*.py"))
    return hashlib.sha256("".join(map(_source, sorted(files))).encode()).hexdigest()[:12]


def _with_imports(first: Path, root: Path) -> set[Path]:
    files, waiting = set(), [first]
    while waiting:
        file = waiting.pop()
        if file not in files:
            files.add(file)
            waiting.extend(_imports(file, root))
    return files


@cache
def _imports(file: Path, root: Path) -> list[Path]:
    modules = []
    for module, names in _IMPORT.findall(_source(file)):
        modules += [module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))]
    return [path for module in modules if (path := _file(module, root))]


def _file(module: str, root: Path) -> Path | None:
    """A module's file, if it is one of the package. The `__init__` files hold no code."""
    if not module.startswith(f"{PACKAGE}."):
        return None
    return _files(root).get(module.removeprefix(f"{PACKAGE}."))


@cache
def _files(root: Path) -> dict[str, Path]:
    return {".".join(p.relative_to(root).with_suffix("").parts): p for p in root.rglob("*.py")}


@cache
def _source(file: Path) -> str:
    return file.read_text(encoding="utf-8")
