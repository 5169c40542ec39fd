"""Making a cached kernel callable. Numba's own way rebuilds it in LLVM's language too, which takes most of the time."""

from typing import Any

from llvmlite.binding import ObjectFileRef, parse_bitcode
from numba.core.codegen import CodeLibrary, JITCodeLibrary
from numba.core.compiler import compile_result
from numba.core.runtime import rtsys


def loaded(context: Any, library: Any, description: Any, environment: Any, signature: Any, *rest: Any) -> Any:
    """The arguments after the first are what Numba reduces a compiled function to."""
    name, _, (machine_code, source) = library
    if b"NRT_" in machine_code:  # it calls Numba's runtime, which takes a while to set up
        rtsys.initialize(context)
    code = _MachineCode(context.codegen(), name, machine_code, source)
    entry_point = context.get_executable(code, description, environment)
    for other in rest[-1]:  # the environments of its subroutines
        code.codegen.set_env(other.env_name, other)
    return compile_result(
        typing_context=context.typing_context,
        target_context=context,
        entry_point=entry_point,
        signature=signature,
        objectmode=False,
        lifted=(),
        fndesc=description,
        library=code,
        environment=environment,
    )


class _MachineCode(JITCodeLibrary):  # type: ignore[misc]
    def __init__(self, code_generator: Any, name: str, machine_code: bytes, source: bytes) -> None:
        CodeLibrary.__init__(self, code_generator, name)
        self._source, self._finalized = source, True
        code_generator._engine._ee.add_object_file(ObjectFileRef.from_data(machine_code))

    def get_pointer_to_function(self, name: str) -> int:
        return self._codegen._engine.get_function_address(name)

    def _get_module_for_linking(self) -> Any:
        """Needed only to compile another kernel that calls this one."""
        return parse_bitcode(self._source)
