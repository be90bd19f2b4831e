"""What went wrong in one run of a filter, in plain words."""

import numpy as np

from bayes_lm.data.table import Table
from bayes_lm.kernels.jit import Array

_LEAST, _WANTED = 10, 50  # effective particles at the worst step


def impossible(table: Table, terms: Array) -> list[str]:
    return [
        f"The value at {table.when(int(t))} is impossible under every particle or cell, so the "
        "likelihood is zero. Check that value and the parameters, or allow for heavier tails."
        for t in np.flatnonzero(terms == -np.inf)[:1]
    ]


def problems(table: Table, terms: Array, sizes: Array, count: int) -> list[str]:
    worst = int(sizes.argmin())
    if sizes[worst] >= min(_LEAST, count / 10) or not sizes[worst]:
        return impossible(table, terms)
    return [
        f"The particles collapse at {table.when(worst)}: their effective number falls to "
        f"{sizes[worst]:.1f} of {count:,}. Look there for an outlier, or use "
        f"particles={float(f'{count * _WANTED / sizes[worst]:.0e}'):.0f}."
    ]
