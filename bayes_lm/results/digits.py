"""Numbers, to as many digits as they deserve."""

import numpy as np


def digits(value: float, sd: float) -> str:
    """To the second digit of the standard deviation."""
    if not (0 < sd < np.inf and np.isfinite(value)):
        return f"{value:z.4g}"
    place = int(np.floor(np.log10(sd)))
    if -5 < place < 5:
        return f"{value:z.{max(1 - place, 0)}f}"
    return f"{value:z#.{int(np.floor(np.log10(max(abs(value), sd)))) - place + 2}g}".rstrip(".")
