"""Objects that Python and kernels share, so that an algorithm can be written once, with classes, and run compiled.

A subclass of `Structure` annotates its *fields*, which kernels can read: numbers, flat arrays, other structures, and
tuples of these. Kernels may also assign the fields that are plain numbers. All other attributes are Python's alone.

    @method           is compiled once, for the types in its annotations, and is called through a table. So a subclass
                      may override it, with another `@method` or with plain Python, and its callers need not know which
    @python_method    has a place in that table too, but is plain Python. An abstract method has one already
    @subroutine       is compiled into its callers, and cannot be overridden. It may be a property

A method is loaded when it is first called. Exceptions pass through kernels in both directions. Python and kernels see
the same arrays; since a kernel allocates nothing, a structure's arrays are its workspace. A method returns no array.
The methods of a class that sets `fastmath = False` round as they are written.
"""

from abc import ABC
from collections.abc import Iterator
from inspect import isabstract
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from conewright.solver.linalg.compiled import Function
from conewright.solver.linalg.structures.fields import descriptor
from conewright.solver.linalg.structures.layout import OWNER, CompiledMethod, StructureType, layout_of
from conewright.solver.linalg.structures.linking import Table
from conewright.solver.linalg.structures.lowering import declare_members

__all__ = ["Structure", "load_all_methods", "method", "python_method", "solver_tables"]


def method(function: Function) -> Function:
    compiled: Any = CompiledMethod(function)
    return compiled


def python_method(function: Function) -> Function:
    vars(function)["in_table"] = True
    return function


class Structure(ABC):
    """Its words hold the address of its class's table, its own address, and then the fields."""

    _numba_type_: ClassVar[StructureType]  # Numba's dispatchers look here first
    _table: ClassVar[Table | None] = None

    if TYPE_CHECKING:  # annotations here would be taken for fields
        _words: Any
        _numbers: Any  # the same memory
        _address: int

    def __init_subclass__(cls) -> None:
        cls._numba_type_, cls._table = StructureType(cls), None
        setattr(cls, cls._numba_type_.address_name, property(attrgetter("_address")))
        declare_members(cls)

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        self, table = object.__new__(cls), cls._table or cls._new_table()
        self._words = words = table.blank[:]
        self._address, words[OWNER] = words.buffer_info()[0], id(self)
        if table.has_floats:
            self._numbers = memoryview(words).cast("B").cast("d")
        return self

    @classmethod
    def _new_table(cls) -> Table:
        for name, field in layout_of(cls).fields.items():
            setattr(cls, name, descriptor(name, field))
        cls._table = Table(cls, layout_of(cls))
        return cls._table

    def _link(self, slot: int) -> None:
        """Called by a kernel that finds this place in the table empty."""
        assert self._table is not None
        self._table.link(slot)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        raise TypeError(f"a {type(self).__name__} holds addresses, so it cannot be copied or pickled")


def load_all_methods() -> None:
    """Compile or load every method of the solver's classes that have been imported, whether it was called or not."""
    for table in solver_tables():
        table.link_all()


def solver_tables() -> Iterator[Table]:
    waiting = Structure.__subclasses__()
    while waiting:
        cls = waiting.pop()
        waiting += cls.__subclasses__()
        if cls.__module__.startswith("conewright.") and not isabstract(cls):
            yield cls._table or cls._new_table()
