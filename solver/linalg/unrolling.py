"""A very short loop, written out step by step in the machine code.

The compiler prepares every loop of unknown length for many passes. Where there are three or four, that preparation
takes as long as they do.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from conewright.solver.linalg.kernel_cache import note_source


def unrolled_loop(longest: int) -> Callable[[Callable[..., float], int, float, tuple[Any, ...]], float]:
    """A function of (step, length, value, arguments), for kernels. Provided that length ≤ longest, it does

    for k in range(1, length):
        value = step(k, value, *arguments)
    return value
    """

    def _loop(typing_context: Any, step: Any, length: Any, value: Any, arguments: Any) -> Any:
        step_signature = typing_context.resolve_function_type(step, (types.intp, value, *arguments), {})

        def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
            call, end = context.get_function(step, step_signature), builder.append_basic_block()
            result, others = cgutils.alloca_once_value(builder, given[2]), cgutils.unpack_tuple(builder, given[3])
            for k in map(context.get_value_type(types.intp), range(1, longest)):
                builder.cbranch(builder.icmp_signed("<", k, given[1]), body := builder.append_basic_block(), end)
                builder.position_at_end(body)
                builder.store(call(builder, [k, builder.load(result), *others]), result)
            builder.branch(end)
            builder.position_at_end(end)
            return builder.load(result)

        return value(step, types.intp, value, arguments), generate

    loop: Callable[..., float] = intrinsic(_loop)
    return loop


note_source(unrolled_loop)
