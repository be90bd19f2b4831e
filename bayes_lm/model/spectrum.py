"""The spectrum of one process, with its parameters frozen at each time.

With unit roots it is the pseudo-spectrum: that of the differences, over the differences' gain.
"""

from functools import partial
from typing import Any

import numpy as np

from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.block import read_block
from bayes_lm.kernels.jit import Array
from bayes_lm.model.design import Design
from bayes_lm.results.protocol import Engine, Smoother, Spectrum
from bayes_lm.terms.parameter import Values
from bayes_lm.terms.term import Process


def local_spectrum(engine: Engine, design: Design, name: object) -> tuple[str, Spectrum]:
    """By default, of the first process that changes; with several series, of one of them."""
    if series := [str(label) for label in design.table.series]:
        if (name := series[0] if name is None else str(name)) not in series:
            raise ModelError(unknown("series", name, series))
        of_series = partial(_of_block, design.processes[0], series.index(name))
        return name, Spectrum(of_series, peaked=True)
    processes: dict[str, list[Process]] = {}
    for component in design.components:
        if component.process:
            processes.setdefault(component.path, []).append(component.process)
    if name is None:
        signal = {c.path for c in design.components if c.signal}
        name = max(processes, key=lambda n: (n in signal, bool(processes[n][0].bases)))
    if (chosen := processes.get(str(name))) is None:
        raise ModelError(unknown("process", name, processes))
    recursion = chosen[0].recursion
    memory = engine.smoother(recursion.path, design.parameters) if recursion else None

    def spectrum(values: Values, *where: Any) -> Array:
        values = values | design.fixed
        return np.sum([_of_process(q, memory, design.n, values, *where) for q in chosen], axis=0)

    return str(name), Spectrum(spectrum, peaked=chosen[0].seasonal or chosen[0].period > 1)


def _of_process(
    process: Process,
    memory: Smoother | None,
    n: int,
    values: Values,
    rows: Array,
    frequencies: Array,
    rng: np.random.Generator,
) -> Array:
    """σ² |θ Θ|² / |φ Φ δ|² (2 sin πν)^(−2d), for a process that has that form."""
    if sum(p.role == "sigma" for p in process.parameters) != 1:
        return _of_block(process, 0, values, rows, frequencies, rng)
    wave = np.exp(-2j * np.pi * frequencies)

    def paths(role: str) -> list[Array]:
        chosen = (p for p in process.parameters if p.role == role)
        found = (path for p in chosen for path in process.paths(p, values))
        return [np.broadcast_to(path, max(n, path.size))[rows, None] for path in found]

    def gain(side: str, sign: int) -> Array:
        plain, seasonal = (
            1 + sign * sum(c * wave ** (j * step) for j, c in enumerate(paths(role), 1))
            for role, step in ((side, 1), (f"seasonal_{side}", process.period))
        )
        return np.abs(plain * seasonal) ** 2

    d = memory.draw(values, rng)[rows, None] if memory else sum(paths("d"))
    differences = np.abs(np.polyval(process.differences, wave)) ** 2
    fractional = (2 * np.sin(np.pi * frequencies)) ** (-2.0 * d) / differences
    return paths("sigma")[0] ** 2 * fractional * gain("ma", 1) / gain("ar", -1)


def _of_block(
    process: Process,
    output: int,
    values: Values,
    rows: Array,
    frequencies: Array,
    rng: np.random.Generator,
) -> Array:
    """g Q g*, where g = z (I − T e^(−2πiν))⁻¹."""
    block = read_block(process.builder.evaluate(process.builder, *process.inputs(values)))
    parts = block.transition, block.state_cov, block.loading[:, output]
    transition, noise, loading = (p[rows] if len(p) > 1 else p for p in parts)
    wave = np.exp(-2j * np.pi * frequencies)[:, None, None]
    inverse = np.linalg.inv(np.eye(loading.shape[1]) - transition[:, None] * wave)
    gain = loading[:, None, None, :] @ inverse
    found = (gain @ noise[:, None] * gain.conj()).real.sum(axis=(2, 3))
    return np.broadcast_to(found, (rows.size, frequencies.size))
