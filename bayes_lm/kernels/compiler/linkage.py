"""A kernel is optimised and turned into machine code once, as a whole.

Left alone, numba does both for every function that a kernel calls, its own included, and then again
inside each caller. Here those parts stay as they were written until the kernel links them. A part
that other code asks for, such as a user's own, is then finished in the same way.

The kernel's copies have private linkage. Otherwise the linker would prefer any copy that the
process already has, which may round differently, and one seed would give other draws on the first
run than on later ones. Internal linkage would not do: it keeps a copy's name, by which other code
would find that copy, although the optimiser may have changed its arguments.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding
from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

# Before LLVM 20 numba's passes on a function are few, and since then they are most of -O3.
_LEGACY_PASSES = binding.llvm_version_info[0] < 20
_LEVEL = 2  # -O3 takes longer, and the kernels run no faster


class _Part(JITCodeLibrary):
    """The code of one function. Once finalised, it holds its own copy of all that it calls."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.environments: dict[str, Any] = {}
        self.simplified = False
        self.exported: set[str] = set()

    @property
    def codegen(self) -> Any:
        return self._codegen if self._finalized else _WaitingCodegen(self)

    def add_linking_library(self, library: Any) -> None:
        self._linking_libraries.append(library)

    def get_pointer_to_function(self, name: str) -> int:
        """numba asks for every function's Python wrapper, though a part seldom has one."""
        if not (self._finalized or any(each.name == name for each in self._final_module.functions)):
            return 0
        return super().get_pointer_to_function(name)

    def finalize(self) -> None:
        with global_compiler_lock:
            self.simplify()
            module = self._final_module
            self.exported = {each.name for each in module.functions if not each.is_declaration}
            parts, self._linking_libraries = _called_by(self)
            for part in parts:
                part.simplify()
                module.link_in(_mergeable_copy(part._final_module))
                self.environments |= part.environments
                if hasattr(part, "_reload_init"):  # older releases have none
                    self._reload_init.update(part._reload_init)
            super().finalize()
            for name, environment in self.environments.items():
                self._codegen.set_env(name, environment)

    def simplify(self) -> None:
        """Drop the reference counts that cancel, which would keep loops from being optimised."""
        if self.simplified:
            return
        self.simplified = True
        if _LEGACY_PASSES:
            super()._optimize_functions(self._final_module)
            return
        for function in self._final_module.functions:
            if not function.is_declaration:
                passes = binding.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_instruction_combine_pass()
                passes.add_simplify_cfg_pass()
                passes.add_refprune_pass()
                passes.run(function, self._codegen._pass_builder())

    def _optimize_functions(self, module: Any) -> None:
        """It waits for `simplify`, since many parts are typed but never called."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in self.exported:
                function.linkage = Linkage.private
        if _LEGACY_PASSES:
            super()._optimize_final_module()
        else:  # numba's first round only prepares for dropping reference counts
            passes, options = self._codegen._module_pass_manager(opt=_LEVEL)
            passes.run(self._final_module, options)


class _WaitingCodegen:
    """Keeps a function's environment of Python objects until there is machine code to hold it."""

    def __init__(self, part: _Part) -> None:
        self.part = part

    def set_env(self, name: str, environment: Any) -> None:
        self.part.environments[name] = environment

    def __getattr__(self, name: str) -> Any:
        return getattr(self.part._codegen, name)


def _mergeable_copy(module: Any) -> Any:
    """Two parts may define one helper, as when each raises an error with a computed message."""
    copy = module.clone()
    for function in copy.functions:
        if not function.is_declaration and function.linkage == Linkage.external:
            function.linkage = Linkage.weak_odr
    return copy


def _called_by(caller: _Part) -> tuple[list[_Part], list[Any]]:
    """The parts that a function calls, directly or not, and the finished libraries."""
    parts, finished, seen = [], [], set()
    waiting = list(caller._linking_libraries)
    while waiting:
        library = waiting.pop()
        if library in seen:
            continue
        seen.add(library)
        if isinstance(library, _Part) and not library._finalized:
            parts.append(library)
            waiting.extend(library._linking_libraries)
        else:
            finished.append(library)
    return parts, finished


@contextmanager
def quickly() -> Iterator[None]:
    """Compile in parts whatever numba compiles meanwhile."""
    with global_compiler_lock:  # so that no other thread compiles
        codegen = cpu_target.target_context.codegen()
        usual, collecting = codegen.create_library, gc.isenabled()
        codegen.create_library = lambda name: _Part(codegen, name)
        gc.disable()  # the compiler makes millions of objects, and nearly all of them stay in use
        try:
            yield
        finally:
            codegen.create_library = usual
            if collecting:
                _resume_collection()


def compile_quickly(function: Any) -> None:
    """Have a numba function, such as a PyTensor graph, compile in parts at its first call."""
    function.compile = quickly()(function.compile)


def _resume_collection() -> None:
    if not gc.get_freeze_count():  # count the new objects as old, or the next collection visits all
        gc.freeze()
        gc.unfreeze()
    gc.enable()
