"""Results go to standard output, as text or as one JSON object. All else goes to standard error."""

import json
import re
import sys
from typing import Any, TextIO

from bayes_lm.cli.wording import in_flags
from bayes_lm.errors import FitWarning, Notice

_CONTROLS = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f]"
)  # a column's name must not drive a terminal


class Console:
    def __init__(self, as_json: bool, quiet: bool) -> None:
        self.as_json, self.quiet = as_json, quiet
        self._results: dict[str, Any] = {"warnings": [], "files": []}

    def result(self, text: str, **fields: Any) -> None:
        """The same for people and for scripts."""
        self._results |= fields
        if not self.as_json:
            _write(f"{text}\n", sys.stdout)

    def progress(self, message: str) -> None:
        if not self.quiet:
            _write(message, sys.stderr)

    def wrote(self, path: Any) -> None:
        self._results["files"].append(str(path))
        self.progress(f"Wrote {path}")

    def show_warning(
        self, message: Warning | str, category: type[Warning], *_: Any, **__: Any
    ) -> None:
        """The library's own, each once. Those of its dependencies are of no use here."""
        text = in_flags(str(message))
        if issubclass(category, Notice | FitWarning) and text not in self._results["warnings"]:
            self._results["warnings"].append(text)
            _write(f"{'Note' if issubclass(category, Notice) else 'Warning'}: {text}", sys.stderr)

    def fail(self, message: str, status: int = 1, command: str = "bayes-lm") -> int:
        """Report an error, with the results so far for scripts, and return the exit `status`."""
        self._results["error"] = message.replace("\n", " ")
        _write(f"{command}: {self._results['error']}", sys.stderr)
        self.finish()
        return status

    def finish(self) -> None:
        if self.as_json:
            print(json.dumps(self._results, indent=2, allow_nan=False), flush=True)


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    text = _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
