"""From parameters to a packed block, and back for the gradient."""

from collections.abc import Callable, Sequence
from typing import Any

from pytensor.gradient import DisconnectedType

from bayes_lm.ops.base import KernelOp


class Build(KernelOp):
    """`Build(builder)(parameters, settings)`"""

    def wrap(self, kernel: Any) -> Callable[..., Any]:
        evaluate = self.kernel.evaluate

        def build(parameters: Any, settings: Any) -> Any:
            return evaluate(kernel, parameters, settings.copy())

        return build

    def connection_pattern(self, node: Any) -> list[list[bool]]:
        return [[True], [False]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        return [BuildGradient(self.kernel)(*inputs, *cotangents), DisconnectedType()()]


class BuildGradient(KernelOp):
    """`BuildGradient(builder)(parameters, settings, cotangent)`"""

    def wrap(self, kernel: Any) -> Callable[..., Any]:
        pull_back = self.kernel.pull_back

        def build_gradient(parameters: Any, settings: Any, cotangent: Any) -> Any:
            return pull_back(kernel, parameters, settings.copy(), cotangent)

        return build_gradient

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][0]]
