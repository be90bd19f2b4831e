"""An Op that calls one kernel, on any PyTensor backend, without object mode."""

import hashlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import basic as numba_backend

from bayes_lm.kernels.jit import DIGEST, Kernel, find_kernel

# PyTensor's disk cache knows an Op by its class and properties only, not by the code behind it.
_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = int(DIGEST + hashlib.sha256(_SOURCES).hexdigest()[:12], 16)


class KernelOp(Op):
    """Subclasses give `wrap` and, if they have a gradient, `pullback`."""

    __props__ = ("kernel_name",)
    output_ndims: ClassVar[tuple[int, ...]] = (1,)

    def __init__(self, kernel: Kernel) -> None:
        self.kernel_name = kernel.name

    @property
    def kernel(self) -> Any:
        return find_kernel(self.kernel_name)

    def wrap(self, kernel: Any) -> Callable[..., Any]:
        """The Op as a function of its inputs, written to run both in Python and under numba."""
        raise NotImplementedError

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.output_ndims]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: Sequence[list[Any]]) -> None:
        results = self.wrap(self.kernel)(*inputs)
        for output, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            output[0] = result

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], cotangents: Any) -> list[Any]:
        raise NotImplementedError(f"{type(self).__name__} has no gradient.")

    def L_op(self, *arguments: Any) -> list[Any]:
        """PyTensor 2's name for `pullback`."""
        return self.pullback(*arguments)


@numba_backend.register_funcify_default_op_cache_key(KernelOp)
def _compile(op: KernelOp, **_: Any) -> tuple[Callable[..., Any], int]:
    return numba_backend.numba_njit(op.wrap(op.kernel.linked)), _VERSION
