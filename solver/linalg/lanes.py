"""Several numbers side by side, which a kernel keeps in the processor's vector registers.

Numba vectorises a long loop by itself, but not a short one whose sums should stay in registers from one pass to the
next. LLVM splits these vectors into whatever registers the processor has.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_jitable, register_model

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import Function, Pointer
from conewright.solver.linalg.kernel_cache import note_source

LANES = 16  # enough independent sums to hide an addition's latency
Lanes: TypeAlias = Any

_ALIGNMENT = 8  # bytes: the numbers may start anywhere in an array
_CACHE_LINE = 64  # bytes: but a vector that straddles two lines takes two loads


def rows_of_lanes(count: int) -> Floats:
    """Zeros, which start at a cache line."""
    spare = np.zeros(count * LANES + _CACHE_LINE // _ALIGNMENT)
    first = -spare.__array_interface__["data"][0] % _CACHE_LINE // _ALIGNMENT
    return spare[first : first + count * LANES]


def inlined(function: Function) -> Function:
    """A subroutine that is merged into its callers, so that it can take tuples of arrays at no cost."""
    note_source(function)
    options = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "fastmath": {"reassoc", "contract"}}
    merged: Function = register_jitable(forceinline=True, **options)(function)
    return merged


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.vector = ir.VectorType(ir.DoubleType(), count)
        super().__init__(f"lanes{count}")


register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _spread(builder: Any, number: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, count)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


def repeater(count: int) -> Callable[[float], Lanes]:
    """A function that puts one number in each of so many lanes."""

    def _repeated(typing_context: Any, number: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return _spread(builder, arguments[0], count)

        return _LanesType(count)(types.float64), generate

    function: Callable[[float], Lanes] = intrinsic(_repeated)
    return function


def reader(count: int) -> Callable[[Pointer], Lanes]:
    """A function that reads so many numbers."""

    def _read(typing_context: Any, pointer: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            address = builder.bitcast(arguments[0], signature.return_type.vector.as_pointer())
            return builder.load(address, align=_ALIGNMENT)

        return _LanesType(count)(pointer), generate

    function: Callable[[Pointer], Lanes] = intrinsic(_read)
    return function


def _write(typing_context: Any, pointer: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[1], builder.bitcast(arguments[0], lanes.vector.as_pointer()), align=_ALIGNMENT)
        return context.get_dummy_value()

    return types.none(pointer, lanes), generate


def _add_product(typing_context: Any, total: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        product = builder.fmul(arguments[1], arguments[2], flags=["contract"])
        return builder.fadd(arguments[0], product, flags=["contract"])

    return total(total, total, total), generate


def _sum_of(typing_context: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (sums,) = arguments
        while half := sums.type.count // 2:
            picks = (ir.VectorType(ir.IntType(32), half)(list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, pick) for pick in picks))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float64(lanes), generate


def _after(typing_context: Any, lanes: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        count = lanes.vector.count
        numbers = ir.VectorType(ir.IntType(64), count)(list(range(count)))
        kept = builder.icmp_signed(">", numbers, _spread(builder, arguments[1], count))
        return builder.select(kept, arguments[0], lanes.vector(None))

    return lanes(lanes, types.int64), generate


repeated, read = repeater(LANES), reader(LANES)
write: Callable[[Pointer, Lanes], None] = intrinsic(_write)
add_product: Callable[[Lanes, Lanes, Lanes], Lanes] = intrinsic(_add_product)  # total + left·right, lane by lane
sum_of: Callable[[Lanes], float] = intrinsic(_sum_of)
after: Callable[[Lanes, int], Lanes] = intrinsic(_after)  # with zeros up to the given lane, and in it
note_source(_write)
