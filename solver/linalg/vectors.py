"""Vector arithmetic for kernels, which cannot use NumPy's because it allocates."""

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import Pointer, at, subroutine


@subroutine
def dot(u: Pointer, v: Pointer, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += u[i] * v[i]
    return total


@subroutine
def inner(u: Floats, v: Floats) -> float:
    """Over the length of u."""
    return dot(at(u, 0), at(v, 0), len(u))


@subroutine
def fill(value: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = value


@subroutine
def assign(factor: float, v: Floats, out: Floats) -> None:
    """out = factor·v."""
    for i in range(len(out)):
        out[i] = factor * v[i]


@subroutine
def combine(a: float, u: Floats, b: float, v: Floats, out: Floats) -> None:
    """out = a·u + b·v."""
    for i in range(len(out)):
        out[i] = a * u[i] + b * v[i]


@subroutine
def add(factor: float, v: Floats, out: Floats) -> None:
    """out += factor·v."""
    for i in range(len(out)):
        out[i] += factor * v[i]
