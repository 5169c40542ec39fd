"""Where a structure's fields lie among its words, and which methods its table holds; both follow from annotations."""

import inspect
import typing
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from types import MethodType
from typing import Any, NamedTuple, Self

from numba import types
from numba.core.typeconv import Conversion
from numba.core.typing import Signature, signature

from conewright.solver.arrays import Floats, Ints, Mask, ShortInts
from conewright.solver.linalg.compiled import kernel
from conewright.solver.linalg.kernel_cache import note_source

TABLE, OWNER, FIRST_FIELD = range(3)  # among a structure's words

_SCALARS = {float: types.float64, int: types.int64, bool: types.boolean, type(None): types.none}
_ELEMENTS = {Floats: types.float64, Ints: types.int64, ShortInts: types.int32, Mask: types.boolean}
_PLAIN_TYPES: dict[Any, Any] = _SCALARS | {alias: types.Array(element, 1, "C") for alias, element in _ELEMENTS.items()}


class StructureType(types.Type):  # type: ignore[misc]
    """To a kernel, a structure is the address of its words. A subclass's words and table begin with its parent's."""

    def __init__(self, cls: type) -> None:
        self.cls = cls
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")

    @property
    def key(self) -> type:
        return self.cls

    @property
    def address_name(self) -> str:
        """The attribute that gives an instance's address. No object of another class has it."""
        return f"_address as {self.name}"

    def can_convert_to(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, StructureType) and issubclass(self.cls, other.cls) else None

    def ingredients(self) -> tuple[str, list[Any], dict[str, Any]]:
        """For the cache: the layout as text, the types in it, and the functions that a caller may have compiled in."""
        fields, methods = layout_of(self.cls)
        kinds = [field.kind for field in fields.values()]
        kinds += [kind for slot in methods.values() for kind in (slot.signature.return_type, *slot.signature.args)]
        members = {name: vars(parent)[name] for parent in reversed(self.cls.__mro__) for name in vars(parent)}
        members = {name: getattr(member, "fget", member) for name, member in members.items() if name not in methods}
        functions = {name: member for name, member in members.items() if inspect.isfunction(member)}
        return f"{self.name} {list(fields)} {list(methods)}", kinds, functions


class Field(NamedTuple):
    word: int  # the first; a tuple has one for each of its leaves
    kind: Any


class Slot(NamedTuple):
    number: int
    signature: Signature


class Layout(NamedTuple):
    fields: dict[str, Field]
    methods: dict[str, Slot]

    @property
    def size(self) -> int:
        return FIRST_FIELD + sum(len(list(leaves(field.kind))) for field in self.fields.values())


class CompiledMethod:
    """What `@method` makes of a function."""

    in_table = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        note_source(function)

    def __set_name__(self, owner: type, name: str) -> None:
        self._owner, self._fastmath = owner, getattr(owner, "fastmath", True)

    @cached_property
    def dispatcher(self) -> Any:
        return compiled_for(self.function, signature_of(self.function, self._owner), self._fastmath)

    @cached_property
    def _entry(self) -> Callable[..., Any]:
        """The dispatcher checks the types of arguments. Numbers and structures are checked without it, and sooner."""
        (compiled,) = self.dispatcher.overloads.values()
        plain = all(kind in _SCALARS.values() or isinstance(kind, StructureType) for kind in compiled.signature.args)
        return compiled.entry_point if plain else self.dispatcher

    def __get__(self, instance: object, owner: type) -> Any:
        return self if instance is None else MethodType(self._entry, instance)


def compiled_for(function: Callable[..., Any], wanted: Signature, fastmath: bool = True) -> Any:
    dispatcher: Any = kernel(fastmath=fastmath)(function)
    dispatcher.compile(wanted)
    dispatcher.disable_compile()
    return dispatcher


@cache
def layout_of(cls: type) -> Layout:
    parent = cls.__mro__[1]
    inherited = layout_of(parent) if hasattr(parent, "_numba_type_") else Layout({}, {})
    layout = Layout(dict(inherited.fields), dict(inherited.methods))
    for name, annotation in _annotations(cls, cls).items():
        if name not in layout.fields and (kind := compiled_type(annotation, cls)) is not None:
            layout.fields[name] = Field(layout.size, kind)
    for name, member in vars(cls).items():
        declared = getattr(member, "in_table", False) or getattr(member, "__isabstractmethod__", False)
        if declared and name not in layout.methods:
            layout.methods[name] = Slot(len(layout.methods), signature_of(getattr(member, "function", member), cls))
    return layout


def signature_of(function: Callable[..., Any], owner: type) -> Signature:
    kinds = {name: compiled_type(annotation, owner) for name, annotation in _annotations(function, owner).items()}
    if unknown := [name for name, kind in kinds.items() if kind is None]:
        raise TypeError(f"{function.__qualname__}: a kernel has no type for the annotation of {unknown[0]!r}")
    returned = kinds.pop("return")
    return signature(returned, StructureType(owner), *kinds.values())


def _annotations(annotated: Any, owner: type) -> dict[str, Any]:
    """One in quotes may name the class itself, or anything in its module."""
    return inspect.get_annotations(annotated, locals={owner.__name__: owner}, eval_str=True)


def compiled_type(annotation: Any, owner: type) -> Any:
    """None for a type that kernels do not know. A tuple of any length of structures is an array of their addresses."""
    annotation = owner if annotation is Self else type(None) if annotation is None else annotation
    if annotation in _PLAIN_TYPES:
        return _PLAIN_TYPES[annotation]
    if typing.get_origin(annotation) is tuple:
        members, named = typing.get_args(annotation), None
    elif isinstance(annotation, type) and hasattr(annotation, "_fields"):
        members, named = tuple(annotation.__annotations__.values()), annotation
    else:
        return vars(annotation).get("_numba_type_") if isinstance(annotation, type) else None
    kinds = [compiled_type(member, owner) for member in members if member is not ...]
    if ... in members:
        return types.Array(kinds[0], 1, "C") if isinstance(kinds[0], StructureType) else None
    return None if None in kinds else types.BaseTuple.from_types(kinds, named)


def leaves(kind: Any) -> Iterator[Any]:
    if isinstance(kind, types.BaseTuple):
        for member in kind:
            yield from leaves(member)
    else:
        yield kind
