"""Compiled loops, and BLAS and LAPACK as they call them.

A kernel allocates nothing: its caller owns every array, which is what makes `at` safe and compilation quick.
SciPy's routines are linked by name, because Numba cannot cache a function that holds a ctypes pointer.

The compiler may reorder sums and fuse a product with a sum, so that loops vectorise. Where every operation must round
as it is written, use `@kernel(fastmath=False)`, and `@subroutine(fastmath=False)` for all that such a kernel calls.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, overload

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic, lower_builtin, type_callable
from numpy.typing import NDArray

from conewright.solver.linalg.compiler import Compiler
from conewright.solver.linalg.kernel_cache import KernelCache, note_source

Function = TypeVar("Function", bound=Callable[..., Any])
Array = TypeVar("Array", bound=NDArray[Any])
Pointer: TypeAlias = Any

# Fortran's one-letter arguments.
PLAIN, TRANSPOSED, LOWER, LEFT, RIGHT, UNIT, NON_UNIT, VECTORS = map(ord, "NTLLRUNV")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, fastmath: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, fastmath: bool = True) -> Any:
    """Compile a function that Python calls."""
    if function is None:
        return partial(kernel, fastmath=fastmath)
    note_source(function)
    options = _options(fastmath)
    dispatcher = numba.njit(pipeline_class=Compiler, **options)(function)
    dispatcher._cache = KernelCache(function, options)
    dispatcher._compilation_chain_init_hook = lambda: None  # would search all installed packages for Numba's plug-ins
    return dispatcher


@overload
def subroutine(function: Function, /) -> Function: ...
@overload
def subroutine(*, fastmath: bool) -> Callable[[Function], Function]: ...
def subroutine(function: Any = None, /, *, fastmath: bool = True) -> Any:
    """Compile a function that only kernels call."""
    if function is None:
        return partial(subroutine, fastmath=fastmath)
    note_source(function)
    return numba.extending.register_jitable(pipeline_class=Compiler, **_options(fastmath))(function)


def _options(fastmath: bool) -> dict[str, Any]:
    return _OPTIONS | {"fastmath": {"reassoc", "contract"} if fastmath else False}


def _at(typing_context: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        base = arguments[0]
        if isinstance(array, types.Array):
            base = context.make_array(array)(context, builder, base).data
        return builder.gep(base, [arguments[1]])

    return types.CPointer(array.dtype)(array, types.intp), generate


# at(array or pointer, offset) points at an element. Indexing it has no check for negative indices, so loops vectorise.
at: Callable[[Any, Any], Pointer] = intrinsic(_at)
note_source(_at)


def part(array: Array, first: int, stop: int) -> Array:
    """array[first:stop]. In a kernel it has none of a slice's checks, which take long to compile."""
    return array[first:stop]  # type: ignore[return-value]


def _generate_part(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    whole, first, stop = arguments
    view, length = context.make_array(signature.return_type)(context, builder, whole), builder.sub(stop, first)
    view.data, view.nitems, view.shape = builder.gep(view.data, [first]), length, cgutils.pack_array(builder, [length])
    return view._getvalue()


type_callable(part)(lambda context: lambda array, first, stop: array(array, types.intp, types.intp))
lower_builtin(part, types.Array, types.intp, types.intp)(_generate_part)


def _routine(library: str, name: str) -> Callable[[tuple[Any, ...]], None]:
    """A Fortran routine that takes a tuple of pointers and scalars, and passes the scalars by reference."""
    symbol = f"conewright_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def declare(typing_context: Any, values: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointers = []
            for kind, value in zip(values, cgutils.unpack_tuple(builder, arguments[0]), strict=True):
                if isinstance(kind, types.Integer):
                    value = context.cast(builder, value, kind, types.int32)
                if not isinstance(kind, types.CPointer):
                    value = cgutils.alloca_once_value(builder, value)
                pointers.append(builder.bitcast(value, cgutils.voidptr_t))
            prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
            builder.call(cgutils.get_or_insert_function(builder.module, prototype, symbol), pointers)
            return context.get_dummy_value()

        return types.none(values), generate

    return intrinsic(declare)


dgemm = _routine("blas", "dgemm")
dgemv = _routine("blas", "dgemv")
dsymv = _routine("blas", "dsymv")
dsyr2k = _routine("blas", "dsyr2k")
dtrmm = _routine("blas", "dtrmm")
dtrsm = _routine("blas", "dtrsm")
dtrsv = _routine("blas", "dtrsv")
dpotrf = _routine("lapack", "dpotrf")
dstev = _routine("lapack", "dstev")
dsyevd = _routine("lapack", "dsyevd")
