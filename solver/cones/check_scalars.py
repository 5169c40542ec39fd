"""Arithmetic for the certificate's kernels. Python's `max` and `min` may drop a NaN, and so pass it for a small error.

These kernels are all compiled without fastmath, so that they round as they are written.
"""

from conewright.solver.linalg.compiled import Pointer, subroutine


@subroutine(fastmath=False)
def greater(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a > b) | (a != a) else b


@subroutine(fastmath=False)
def lesser(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a < b) | (a != a) else b


@subroutine(fastmath=False)
def raise_to(maxima: Pointer, index: int, value: float) -> None:
    """Keep the greater. Writing only when it changes spares the next read a wait."""
    if not value <= maxima[index]:
        maxima[index] = greater(maxima[index], value)


@subroutine(fastmath=False)
def share(part: float, whole: float) -> float:
    """part / whole, where nothing is a share 0 of nothing."""
    return part / (whole if part != 0 else 1.0)
