"""Ways to make imports quick, for our own processes. They change the whole interpreter, so the library uses none."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from typing import Any

# An idle BLAS thread spins for 2²² cycles: long enough to catch the next call, and short enough to be no burden.
# By default, each of them would spin for a tenth of a second as NumPy is imported, and again for SciPy.
BLAS_ENVIRONMENT = {"OPENBLAS_THREAD_TIMEOUT": "22"}

_ALLOCATIONS_PER_COLLECTION = 500_000
# SciPy or Numba imports each of these, though a solve uses none.
_UNUSED = ("importlib.metadata", "numpy.ctypeslib", "numpy.f2py", "numpy.testing", "pydoc", "yaml")


@contextmanager
def loading() -> Iterator[None]:
    """What is loaded here stays for good. The garbage collector need not search it: not now, later, or at exit."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(*thresholds)


def defer_unused_modules() -> None:
    """Call this before SciPy is imported."""
    for name in _UNUSED:
        defer(name)


def defer(name: str) -> None:
    """Put off running a module until something in it is asked for.

    `importlib.util.LazyLoader` would run it at the next `import` of its name.
    """
    if name in sys.modules or (spec := find_spec(name)) is None or (loader := spec.loader) is None:
        return
    module = sys.modules[name] = module_from_spec(spec)

    def run(attribute: str) -> Any:
        del vars(module)["__getattr__"]
        loader.exec_module(module)
        return getattr(module, attribute)

    vars(module)["__getattr__"] = run
    package, _, own_name = name.rpartition(".")
    if package:
        setattr(import_module(package), own_name, module)
