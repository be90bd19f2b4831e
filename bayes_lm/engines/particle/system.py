"""A particle system: the state of a running particle filter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bayes_lm._typing import Array
from bayes_lm.kernels.particles.loop import Run
from bayes_lm.kernels.particles.weights import ancestry

MAX_HISTORY = 50_000_000  # times × particles behind one path

_SEGMENT = 200_000  # times × particles that are held at once


@dataclass
class ParticleSystem:
    """`filter(run, rng)` is its kernel. `offset` is what the log-likelihood has besides."""

    filter: Callable[[Run, np.random.Generator], None]
    states: Array
    outputs: int
    rng: np.random.Generator
    offset: float = 0.0
    scheme: int = 0
    threshold: float = 0.5
    time: int = 0
    tilt: int | None = None  # the output that belongs to the weights before an observation

    def __post_init__(self) -> None:
        self.count = self.states.shape[1]
        self.rng = np.random.Generator(np.random.SFC64(self.rng.integers(2**63)))  # the quickest
        self.log = np.full(self.count, -np.log(self.count))

    def run(
        self, until: int, history: bool = False, weights: bool = False, outputs: int | None = None
    ) -> Run:
        """Run on to that row. With `history` or `weights` it keeps the outputs of each time too."""
        times, count = until - self.time, self.count
        outputs = self.outputs if outputs is None else outputs
        run = Run(
            self.time,
            self.scheme,
            float(self.threshold),
            self.states,
            self.log,
            np.empty(times),
            np.empty(times),
            np.zeros((times if history or weights else 1, outputs, count)),
            np.zeros((times if history else 0, count), np.uint32),
            np.zeros((times if weights else 0, 2, count)),
        )
        self.filter(run, self.rng)
        self.time = until
        if weights and self.tilt is not None:
            before = run.weights[:, 0]
            before *= np.exp(run.outputs[:, self.tilt])
            before /= np.maximum(before.sum(axis=1, keepdims=True), 1e-300)
        return run

    def segments(self, until: int) -> Iterator[tuple[slice, Run]]:
        """Run on by some rows at a time, and keep their weights."""
        while (first := self.time) < until:
            last = min(first + max(_SEGMENT // self.count, 1), until)
            yield slice(first, last), self.run(last, weights=True)

    def pick(self, size: int | None = None) -> Array:
        totals = np.exp(np.nan_to_num(self.log, nan=-np.inf)).cumsum()
        return np.searchsorted(totals[:-1], self.rng.random(size) * totals[-1], side="right")

    def histories(self, until: int, count: int = 1) -> Array:
        """(count, times, outputs) of particles picked at the end. NaN if none is left."""
        run = self.run(until, history=True)
        times = np.arange(run.terms.size)
        paths = np.array(
            [run.outputs[times, :, ancestry(run.ancestors, i)] for i in self.pick(count)]
        )
        return paths if run.sizes[-1] else paths * np.nan
