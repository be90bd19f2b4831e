"""The `bayes-lm` command: arguments in, library calls out.

`options` declares the arguments and `commands` runs them. `model_text` reads a model, `future`
keeps the future regressors, and `output` and `console` write for files, scripts and people.
"""

import os
import sys
import warnings
from collections.abc import Sequence

from bayes_lm.cli.console import Console
from bayes_lm.cli.options import parser
from bayes_lm.errors import DataError, ModelError


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit status: 0, or 1 after an error, 2 for bad usage and 130 after Ctrl-C."""
    options = parser().parse_args(arguments)
    console = Console(options.json, options.quiet)
    os.environ["MPLBACKEND"] = "Agg"
    try:
        with warnings.catch_warnings():
            warnings.showwarning = console.show_warning
            from bayes_lm.cli import commands  # only now, so that --help answers at once

            getattr(commands, options.command)(options, console)
            console.finish()
    except BrokenPipeError:  # as under `head`; Python would complain again as it flushes
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (DataError, ModelError) as error:
        return console.fail(str(error))
    except OSError as error:
        return console.fail(
            f"{error.filename}: {error.strerror}." if error.filename else str(error)
        )
    except MemoryError:
        return console.fail("Memory ran out. Take fewer rows, draws or steps.")
    except KeyboardInterrupt:
        console.fail("Interrupted.")
        return 130
    return 0
