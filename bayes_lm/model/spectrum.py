"""The spectrum of one process, with its parameters frozen at each time."""

from collections.abc import Callable

import numpy as np

from bayes_lm.errors import ModelError, unknown
from bayes_lm.kernels.jit import Array
from bayes_lm.model.design import Design
from bayes_lm.results.protocol import Engine, Spectrum
from bayes_lm.terms.parameter import Values


def local_spectrum(engine: Engine, design: Design, name: object) -> tuple[str, Spectrum]:
    """σ² |θ|² / |φ|² (2 sin πν)^(−2d). By default, of the first process that changes."""
    processes = {c.path: c.process for c in design.components if c.process}
    if name is None:
        signal = {c.path for c in design.components if c.signal}
        name = max(processes, key=lambda n: (n in signal, bool(processes[n].bases)))
    if (process := processes.get(str(name))) is None:
        raise ModelError(unknown("process", name, processes))
    memory: Callable[[Values], Array] | None = None
    if process.recursion:
        smoother = engine.smoother(process.recursion.path, design.parameters)
        memory = lambda values: smoother.draw(values, np.random.default_rng(0))  # noqa: E731

    def spectrum(values: Values, rows: Array, frequencies: Array) -> Array:
        def paths(role: str) -> list[Array]:
            chosen = (p for p in process.parameters if p.role == role)
            found = (path for p in chosen for path in process.paths(p, values | design.fixed))
            return [np.broadcast_to(path, max(design.n, path.size))[rows, None] for path in found]

        def gain(role: str, sign: int) -> Array:
            wave = np.exp(-2j * np.pi * frequencies)
            return np.abs(1 + sign * sum(c * wave**j for j, c in enumerate(paths(role), 1))) ** 2

        d = memory(values)[rows, None] if memory else sum(paths("d"))
        fractional = (2 * np.sin(np.pi * frequencies)) ** (-2.0 * d)
        return paths("sigma")[0] ** 2 * fractional * gain("ma", 1) / gain("ar", -1)

    return str(name), spectrum
