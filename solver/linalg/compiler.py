"""Numba's compiler, without the steps that are of no use to a kernel that allocates nothing.

Numba would count references, which such a kernel holds none of, and would make machine code for every subroutine,
though each kernel takes its subroutines in LLVM's language and makes its own. The optimisation is Numba's usual one.
"""

from typing import Any, Self

from llvmlite.binding import Linkage
from numba.core import compiler, typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import PassManager
from numba.core.environment import lookup_environment
from numba.core.runtime import rtsys

_NEEDLESS_PASSES = {
    untyped_passes.WithLifting,
    typed_passes.NopythonRewrites,  # fuses expressions of whole arrays
    typed_passes.IRLegalization,  # releases each variable after its last use
    typed_passes.AnnotateTypes,  # for `inspect_types`
    typed_passes.DumpParforDiagnostics,
}


class Compiler(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state = self.state
        code = _SubroutineCode if state.flags.no_cpython_wrapper else _KernelCode
        state.library = code(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        usual = compiler.DefaultPassBuilder.define_nopython_pipeline(state)
        pipeline = PassManager("kernel")
        pipeline.passes = [(step, title) for step, title in usual.passes if step not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def add_linking_library(self, library: Any) -> None:
        if library is not rtsys.library:  # the functions that count references
            super().add_linking_library(library)

    def _optimize_functions(self, module: Any) -> None:
        """A first round, which readies loops for the second. The wrapper that Python calls has none."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions if module.name != "wrapper" else ():
            if not function.is_declaration:
                builder = self._codegen._pass_builder()
                builder.getFunctionPassManager().run(function, builder)

    def _optimize_final_module(self) -> None:
        for variable in self._final_module.global_variables:
            if lookup_environment(variable.name) is not None:  # each takes time to load, and few are used
                variable.linkage = Linkage.linkonce_odr  # which lets the others be dropped
        builder = self._codegen._pass_builder()
        builder.getModulePassManager().run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        """Subroutines become private, or the first of a name to be loaded would serve all kernels."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._finalize_final_module()
        for variable in self._final_module.global_variables:
            if (environment := lookup_environment(variable.name)) is not None:  # a subroutine needs its own to print
                self.codegen.set_env(variable.name, environment)


class _SubroutineCode(_KernelCode):
    """It never becomes machine code, so it has no address, and no place for the address of an environment."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Self:
        return self

    def set_env(self, name: str, environment: object) -> None:
        pass
