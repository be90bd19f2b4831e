"""Which of a design's processes a spectrum is drawn for. Each process computes its own."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_lm._typing import Array, Values
from bayes_lm.components import Process
from bayes_lm.components.process import NO_SPECTRUM
from bayes_lm.design.design import Design
from bayes_lm.errors import ModelError, unknown
from bayes_lm.terms.families.family import NUGGET


class Spectrum(NamedTuple):
    name: str
    at: Callable[[Values, Array, Array, Any], Array]  # from values, rows, frequencies and an rng
    peaked: bool = False  # its interest is not at the lowest frequencies
    random: bool = False  # even at known parameters


def spectrum_of(design: Design, name: object) -> Spectrum:
    """By default that of the first process that changes; with several series, that of the first."""
    if series := [str(label) for label in design.table.series]:
        if (name := series[0] if name is None else str(name)) not in series:
            raise ModelError(unknown("series", name, series))
        return _summed(name, design.processes, series.index(name))._replace(peaked=True)
    processes: dict[str, list[Process]] = {}
    for component in design.components:
        if component.process and component.path != NUGGET:
            processes.setdefault(component.path, []).append(component.process)
    if not processes:
        raise ModelError(NO_SPECTRUM)
    if name is None:
        signal = {c.path for c in design.components if c.signal}
        name = max(processes, key=lambda n: (n in signal, bool(processes[n][0].moving_parameters)))
    if str(name) not in processes:
        raise ModelError(unknown("process", name, processes))
    return _summed(str(name), processes[str(name)], 0)


def _summed(name: str, processes: list[Process], output: int) -> Spectrum:
    def at(values: Values, rows: Array, frequencies: Array, rng: Any) -> Array:
        return np.sum([q.spectrum(values, rows, frequencies, output) for q in processes], axis=0)

    return Spectrum(name, at, processes[0].has_peaks)
