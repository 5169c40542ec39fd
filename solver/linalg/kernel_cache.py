"""Compiled kernels on disk, each under a fingerprint of everything that went into it.

Numba's own cache looks only at the file that defines a kernel, though the machine code also holds the subroutines,
intrinsics and constants that it takes from other files. Here a cached kernel is the file

    MODULE.KERNEL.PYTHON-VARIANT-SOURCES.nbc

VARIANT is a digest of the argument types, the compiler's options and the processor. SOURCES is a digest of the
compiler's version, the files of all the functions that the kernel reaches, the values of the constants that they
read, and the layouts of the structures that it is given. There is no index to fall out of step: a file is either
whole and right, or never opened.
"""

import enum
import functools
import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakSet

import llvmlite
import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, UserProvidedCacheLocator
from numba.core.serialize import dumps

from conewright.solver.linalg.machine_code import loaded

_DIGEST_LENGTH = 20  # hexadecimal digits
_LIBRARIES = {"numba", "llvmlite", "numpy", "scipy", *sys.stdlib_module_names}  # known by version, and not searched
_VERSIONS = (numba.__version__, llvmlite.__version__, np.__version__)
_COMPILER = [str(Path(__file__).with_name(name)) for name in ("compiled.py", "compiler.py")]  # its options and steps
_STRUCTURES = [str(Path(__file__).with_name("structures") / name) for name in ("layout.py", "lowering.py")]
_COMPILABLE: WeakSet[Callable[..., Any]] = WeakSet()  # every kernel and subroutine


class KernelCache:
    """What a Numba dispatcher asks of its cache. A cache that cannot be read or written only costs time."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        self._name = f"{function.__module__.rpartition('.')[2]}.{_own_name(function)}.{sys.implementation.cache_tag}"
        self._source = function.__code__.co_filename

    @functools.cached_property
    def cache_path(self) -> str | None:
        """Where kernels are written."""
        with suppress(RuntimeError):  # Numba found no folder that it may write to
            return CompileResultCacheImpl(self._function).locator.get_cache_path()
        return None

    def _folders(self) -> Iterator[Path]:
        """Kernels compiled into an image are still of use when it runs read-only."""
        if numba.config.CACHE_DIR:
            yield Path(UserProvidedCacheLocator(self._function, self._source).get_cache_path())
        yield Path(self._source).with_name("__pycache__")
        if self.cache_path is not None:
            yield Path(self.cache_path)

    def load_overload(self, signature: Any, context: Any) -> Any:
        name = self._file_name(signature, context.codegen())
        for folder in self._folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # absent, or cut short by a power failure
                return loaded(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self.cache_path is None or not CompileResultCacheImpl(self._function).check_cachable(compiled):
            return
        file = Path(self.cache_path, self._file_name(signature, compiled.codegen))
        partial = file.with_suffix(f".{os.urandom(8).hex()}")
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            for outdated in set(file.parent.glob(f"{file.name.rpartition('-')[0]}-*.nbc")) - {file}:
                outdated.unlink(missing_ok=True)
            partial.write_bytes(dumps(compiled._reduce()))
            partial.replace(file)
        except OSError:
            with suppress(OSError):
                partial.unlink()

    def flush(self) -> None:
        if self.cache_path is not None:
            for file in Path(self.cache_path).glob(f"{self._name}-*.nbc"):
                file.unlink(missing_ok=True)

    def _file_name(self, signature: Any, code_generator: Any) -> str:
        argument_types = getattr(signature, "args", signature)
        processor = _processor(code_generator)
        enclosed = [_describe(value) for value in _enclosed(self._function)]
        options = _describe(sorted(self._options.items())), numba.config.BOUNDSCHECK, int(numba.config.OPT)
        variant = _digest([[_describe_type(kind) for kind in argument_types], processor, options, enclosed])
        return f"{self._name}-{variant}-{fingerprint(self._function, argument_types)}.nbc"


def _own_name(function: Callable[..., Any]) -> str:
    """With its class, if it is a method."""
    return function.__qualname__.rpartition("<locals>.")[2]


@functools.cache
def _processor(code_generator: Any) -> Any:
    """The target, the processor's model and its features."""
    return code_generator.magic_tuple()


def note_source(function: Callable[..., Any]) -> None:
    """Read a function's file as it is imported. After an upgrade under a running process, the file is another."""
    _file_digest(function.__code__.co_filename)
    _COMPILABLE.add(function)


def fingerprint(kernel: Callable[..., Any], argument_types: Iterable[Any] = ()) -> str:
    """Changes with the file of any function that the kernel reaches, with any constant that one of them reads, and with
    the layout of any structure that its arguments lead to."""
    layouts, members = _structures(argument_types)
    ingredients = {*layouts, *map(_file_digest, _COMPILER + _STRUCTURES if layouts else _COMPILER)}
    reached, waiting = {kernel}, [kernel]
    while waiting:
        function = waiting.pop()
        ingredients.add(_file_digest(function.__code__.co_filename))
        callees = [member for name in _names(function.__code__) for member in members.get(name, ())]
        for name, value in _values_read(function):
            ingredients.add(f"{function.__module__}.{function.__qualname__}: {name} = {_describe(value)}")
            callees.append(_python_function(value))
        for callee in callees:
            if callee is not None and callee not in reached and not _is_library(callee.__module__):
                reached.add(callee)
                waiting.append(callee)
    return _digest([_VERSIONS, sorted(ingredients)])


def _structures(argument_types: Iterable[Any]) -> tuple[list[str], dict[str, list[Any]]]:
    """The layouts, as text; and by name, the functions in those classes that can be compiled into a caller."""
    layouts: list[str] = []
    members: dict[str, list[Any]] = {}
    seen, waiting = set(), list(argument_types)
    while waiting:
        if (kind := waiting.pop()) in seen:
            continue
        seen.add(kind)
        if isinstance(kind, numba.types.BaseTuple):
            waiting += kind
        elif isinstance(kind, numba.types.Array):
            waiting.append(kind.dtype)
        elif hasattr(kind, "ingredients"):
            layout, kinds, functions = _ingredients(kind)
            layouts.append(layout)
            waiting += kinds
            for name, function in functions.items():
                members.setdefault(name, []).append(function)
    return layouts, members


@functools.cache
def _ingredients(structure: Any) -> tuple[str, set[Any], dict[str, Any]]:
    """A class's plain functions are left out. No kernel holds them, and its first instance adds to them."""
    names, kinds, functions = structure.ingredients()
    subroutines = {name: function for name, function in functions.items() if function in _COMPILABLE}
    return _digest([names, [_describe_type(kind) for kind in kinds]]), set(kinds), subroutines


def _values_read(function: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
    """The globals, attributes of modules, enclosed variables and defaults that compiling a function may freeze."""
    names = _names(function.__code__)
    namespaces, searched = [("", function.__globals__)], set()
    while namespaces:
        path, namespace = namespaces.pop()
        for name in sorted(names & namespace.keys()):
            value = namespace[name]
            if not isinstance(value, ModuleType):
                yield path + name, value
            elif value not in searched and not _is_library(value.__name__):
                searched.add(value)
                namespaces.append((f"{value.__name__}.", vars(value)))
    yield from zip(function.__code__.co_freevars, _enclosed(function), strict=True)
    yield from ((f"default {place}", value) for place, value in enumerate(function.__defaults__ or ()))


@functools.cache
def _names(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _enclosed(function: Callable[..., Any]) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _python_function(value: Any) -> FunctionType | None:
    """The function behind a kernel or an intrinsic. A subroutine is its own."""
    if isinstance(value, FunctionType):
        return value
    if isinstance(value, numba.core.dispatcher.Dispatcher):
        return value.py_func
    return value._defn if isinstance(value, numba.core.extending._Intrinsic) else None


def _describe(value: Any) -> str:
    """Text that differs between values that compile differently, and is the same in every process."""
    if isinstance(value, np.ndarray):
        return f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, tuple | list):
        return f"{getattr(value, '_fields', '')}({', '.join(map(_describe, value))})"
    if isinstance(value, set | frozenset):
        return repr(sorted(map(_describe, value)))
    if isinstance(value, enum.EnumMeta):
        return repr(list(value))
    if isinstance(value, type):  # a named tuple's layout is in its fields
        return f"{value.__qualname__} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}"
    if (function := _python_function(value)) is not None:
        return f"{function.__module__}.{function.__qualname__}"
    if isinstance(value, int | float | complex | str | bytes | enum.Enum | np.generic | np.dtype | numba.types.Type):
        return repr(value)
    return getattr(value, "__name__", type(value).__qualname__)


def _describe_type(kind: Any) -> str:
    if isinstance(kind, numba.types.BaseTuple):  # the name of a named tuple's type leaves out its fields
        return f"{kind} {getattr(kind, 'fields', '')} {[_describe_type(member) for member in kind]}"
    return str(kind)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES


@functools.cache
def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest()
    except OSError:  # without its source, nothing compiled earlier can be trusted
        return os.urandom(16).hex()


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:_DIGEST_LENGTH]
