"""numba's compiler, with this folder's lowering and linking."""

from types import CodeType
from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering
from numba.core.untyped_passes import InlineClosureLikes

from bayes_lm.kernels.compiler.linkage import quickly
from bayes_lm.kernels.compiler.lowering import LeanLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    _name = "bayes_lm_lowering"

    @property
    def lowering_class(self) -> Any:
        return LeanLower


class PartCompiler(Compiler):
    """For a function that only other compiled functions call."""

    def define_pipelines(self) -> list[Any]:
        (manager,) = super().define_pipelines()
        has_closures = any(isinstance(c, CodeType) for c in self.state.func_id.code.co_consts)
        manager.passes = [
            (_LeanLowering if step is NativeLowering else step, text)
            for step, text in manager.passes
            if has_closures or step is not InlineClosureLikes
        ]
        manager.finalize()
        return [manager]


class KernelCompiler(PartCompiler):
    """For an entry point."""

    def compile_extra(self, function: Any) -> Any:
        with quickly():
            return super().compile_extra(function)
