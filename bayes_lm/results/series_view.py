"""One of an engine's several series, for whatever looks at them one at a time."""

from collections.abc import Container
from typing import Any

from bayes_lm.results.protocol import Engine, Predictions, Predictor, Sampler


class _OneSeries:
    """Its predictions are still given the other series."""

    def __init__(self, engine: Engine, position: int) -> None:
        self._engine, self._position = engine, position
        self.table = engine.table.each[position]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._engine, name)

    def one_step(self, known: Container[str], scores: bool = True) -> Predictor:
        return self._picked(self._engine.one_step(known))

    def left_out(self, known: Container[str], scores: bool = True) -> Predictor:
        return self._picked(self._engine.left_out(known))

    def simulator(self, known: Container[str]) -> Sampler:
        simulate = self._engine.simulator(known)
        return lambda values, rng: simulate(values, rng)[:, self._position]

    def _picked(self, predict: Predictor) -> Predictor:
        return lambda values: Predictions(*(part[:, self._position] for part in predict(values)))


def each_series(engine: Engine) -> dict[Any, Any]:
    """An `Engine` for each series, by its label."""
    return {label: _OneSeries(engine, i) for i, label in enumerate(engine.table.series)}
