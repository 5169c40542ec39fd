"""Arithmetic for the certificate's kernels. Python's `max` and `min` may drop a NaN, and so pass it for a small error.

These kernels are all compiled without fastmath, so that they round as they are written.
"""

from conewright.solver.linalg.compiled import subroutine


@subroutine(fastmath=False)
def greater(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a > b) | (a != a) else b


@subroutine(fastmath=False)
def lesser(a: float, b: float) -> float:
    """NaN if either is."""
    return a if (a < b) | (a != a) else b


@subroutine(fastmath=False)
def share(part: float, whole: float) -> float:
    """part / whole, where nothing is a share 0 of nothing."""
    return part / (whole if part != 0 else 1.0)
