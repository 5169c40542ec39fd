"""How Python reads and assigns a structure's fields. Kernels trust the words, so nothing of another type may get in.

A number lives in its word. Any other value stays in the object's dictionary, which keeps it alive, and its word holds
its address. Their descriptors have no `__get__`, so that reading them costs no more than reading any attribute.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.np.numpy_support import as_dtype

from conewright.solver.linalg.structures.layout import Field, StructureType, leaves

Store: TypeAlias = Callable[[Any, Any], None]


def descriptor(name: str, field: Field) -> object:
    word, kind = field
    if kind == types.float64:
        return property(lambda self: self._numbers[word], _storing(name, word, kind))
    if kind == types.int64:
        return property(lambda self: self._words[word], _storing(name, word, kind))
    if kind == types.boolean:
        return property(lambda self: self._words[word] != 0, _storing(name, word, kind))
    return type("Field", (), {"__set__": staticmethod(_storing(name, word, kind, name))})()


def _storing(name: str, word: int, kind: Any, key: str = "") -> Store:
    """Checks a value, writes its words, and keeps it under the key."""
    key = key or f"{name} {word}"
    if isinstance(kind, types.BaseTuple):
        return _storing_tuple(name, word, kind, key)
    if isinstance(kind, StructureType):
        return _storing_structure(name, word, kind, key)
    if isinstance(kind, types.Array):
        return (_storing_structures if isinstance(kind.dtype, StructureType) else _storing_array)(name, word, kind, key)

    def store_float(self: Any, value: float) -> None:
        self._numbers[word] = value

    def store_int(self: Any, value: int) -> None:
        self._words[word] = value

    def store_bool(self: Any, value: bool) -> None:
        self._words[word] = 1 if value else 0

    return store_float if kind == types.float64 else store_int if kind == types.int64 else store_bool


def _storing_array(name: str, word: int, kind: Any, key: str) -> Store:
    dtype, array = as_dtype(kind.dtype), np.ndarray
    strides = (dtype.itemsize,)

    def store(self: Any, value: Any) -> None:
        usual = type(value) is array and value.dtype is dtype and value.strides == strides
        if not usual and not (type(value) is array and value.dtype == dtype and value.ndim == 1 and value.flags.forc):
            raise TypeError(f"{name} must be a flat, contiguous array of {dtype}")
        self._words[word], self.__dict__[key] = id(value), value

    return store


def _storing_structure(name: str, word: int, kind: StructureType, key: str) -> Store:
    cls = kind.cls

    def store(self: Any, value: Any) -> None:
        if cls not in type(value).__mro__:
            raise TypeError(f"{name} must be a {cls.__name__}")
        self._words[word], self.__dict__[key] = value._address, value

    return store


def _storing_structures(name: str, word: int, kind: Any, key: str) -> Store:
    cls, key_of_addresses = kind.dtype.cls, f"{key} addresses"

    def store(self: Any, value: Any) -> None:
        members = tuple(value)
        addresses = np.array([member._address for member in members if cls in type(member).__mro__], np.int64)
        if len(addresses) < len(members):
            raise TypeError(f"{name} must be a {cls.__name__}, each of them")
        self._words[word], self.__dict__[key], self.__dict__[key_of_addresses] = id(addresses), members, addresses

    return store


def _storing_tuple(name: str, word: int, kind: Any, key: str) -> Store:
    stores = []
    for member in kind:
        stores.append(_storing(name, word, member))
        word += len(list(leaves(member)))

    def store(self: Any, value: Any) -> None:
        for store_member, member in zip(stores, value, strict=True):
            store_member(self, member)
        self.__dict__[key] = value

    return store
