"""A compiler whose result is the same in the process that compiles it and in those that load it.

A kernel holds its own copy of every function that it calls, optimised once more. Left alone, the
linker prefers any copy that the process already has. The two may round differently, which is enough
for one seed to give other draws on the first run than on later ones. So the kernel's copies are
given internal linkage.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _InternalLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal


class InternalLinkageCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InternalLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)
