"""A class's table of methods. Each place is filled when a kernel first calls through it."""

from array import array
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.core.typing import Signature
from numba.extending import intrinsic

from conewright.solver.linalg.structures.layout import TABLE, CompiledMethod, Layout, compiled_for, leaves
from conewright.solver.linalg.structures.lowering import call_python

_EMPTY = np.zeros(0)  # what a kernel finds in an array field that was never assigned


class Table:
    """`blank` is the words of a new instance."""

    def __init__(self, cls: type, layout: Layout) -> None:
        self._cls, self._methods = cls, list(layout.methods.items())
        self._addresses = array("q", [0] * max(len(self._methods), 1))
        self.blank = array("q", [0] * layout.size)
        self.blank[TABLE] = self._addresses.buffer_info()[0]
        self.has_floats = any(types.float64 in leaves(kind) for _, kind in layout.fields.values())
        for first, kind in layout.fields.values():
            for word, leaf in enumerate(leaves(kind), first):
                self.blank[word] = id(_EMPTY) if isinstance(leaf, types.Array) else 0

    def link(self, slot: int) -> None:
        name, (_, signature) = self._methods[slot]
        member = getattr(self._cls, name)
        dispatcher = member.dispatcher if isinstance(member, CompiledMethod) else _relay(name, signature)
        (compiled,) = dispatcher.overloads.values()
        if dispatcher is getattr(member, "dispatcher", None) and not _agrees(compiled.signature, signature):
            raise TypeError(f"{self._cls.__name__}.{name} is not annotated as the method that it overrides")
        self._addresses[slot] = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        assert self._addresses[slot]

    def link_all(self) -> None:
        for slot in range(len(self._methods)):
            self.link(slot)


def _agrees(own: Signature, declared: Signature) -> bool:
    """Where the declaration has its own class, as `self` and as `Self`, the override has its own."""
    arguments = [(kind, own.args[0] if kind == declared.args[0] else kind) for kind in declared.args]
    return (
        own.return_type == declared.return_type
        and len(own.args) == len(arguments)
        and all(kind in allowed for kind, allowed in zip(own.args, arguments, strict=True))
    )


@cache
def _relay(name: str, signature: Signature) -> Any:
    """A kernel that passes a call on to the Python method. One tuple is passed exactly as its members would be."""

    def declare(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
            members = [builder.extract_value(values[0], index) for index in range(len(arguments))]
            return call_python(context, builder, name, signature, members)

        return signature.return_type(arguments), generate

    call = intrinsic(declare)

    def relay(arguments: Any) -> Any:
        return call(arguments)

    relay.__name__ = relay.__qualname__ = f"{signature.args[0].cls.__name__}_{name}"
    return compiled_for(relay, signature.return_type(types.BaseTuple.from_types(signature.args)))
