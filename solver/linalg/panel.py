"""LDL' of one tall dense panel, without pivoting: the step that the sparse and the dense factorisation share.

A panel is stored by columns, each padded with zeros to whole blocks. Its factor has zeros on the diagonal, and above it
within the diagonal's block; the blocks above that one are not used.
"""

from typing import NamedTuple

from conewright.solver.linalg.compiled import PLAIN, TRANSPOSED, Pointer, at, dgemm, subroutine
from conewright.solver.linalg.lanes import add_product, after, inlined, write
from conewright.solver.linalg.strips import (
    BLOCK,
    STRIP,
    blocks_at,
    combined,
    factors_at,
    pivots_of,
    read_block,
    repeated_block,
    strip_of,
    top_of_block,
)

BAND = 48  # columns that are factored by strips, between calls to BLAS


class PivotRule(NamedTuple):
    """How pivots are kept sound. The figures are shares of the terms whose sum gave the pivot.

    Each pivot is moved away from zero by `lift`. It is lost if it is then below `noise`, or has the wrong sign where
    `signed`; a lost pivot is set to `repair`, or to its own magnitude if that is larger, with the expected sign.
    """

    noise: float = 1e-15
    repair: float = 1e-10
    signed: bool = True
    lift: float = 0.0


@subroutine
def sound_pivot(
    pivot: float, sign: float, magnitude: float, rule: tuple[float, float, bool, float]
) -> tuple[float, bool]:
    """The pivot that a `PivotRule` makes of this one, and whether it was lost."""
    noise, repair, signed, lift = rule
    pivot += sign * lift * magnitude
    if (pivot * sign if signed else abs(pivot)) > noise * magnitude:
        return pivot, False
    return sign * (max(abs(pivot), repair * magnitude) if magnitude > 0 else repair), True


@subroutine
def subtract_product(
    rows: int,
    cols: int,
    depth: int,
    L: Pointer,
    ld: int,
    D: Pointer,
    scratch: Pointer,
    keep: float,
    C: Pointer,
    ldc: int,
) -> None:
    """C = keep·C - L[:rows] D L[:cols]'."""
    for k in range(depth):
        source, target, pivot = at(L, k * ld), at(scratch, k * cols), D[k]
        for i in range(cols):
            target[i] = source[i] * pivot
    dgemm((PLAIN, TRANSPOSED, rows, cols, depth, -1.0, L, ld, scratch, cols, keep, C, ldc))


@subroutine
def factor_panel(
    panel: Pointer,
    ld: int,
    width: int,
    signs: Pointer,
    magnitude: Pointer,
    D: Pointer,
    taken: Pointer,
    scratch: Pointer,
    rule: tuple[float, float, bool, float],
) -> int:
    """Overwrite the panel with its factor, fill D, and return the number of pivots repaired.

    taken[i] becomes Σk |Dk|·L[i, k]²: the size of what these columns take from row i's diagonal entry.
    """
    repaired, zeros = 0, repeated_block(0.0)
    for i in range(ld):
        taken[i] = 0.0
    for first in range(0, width, STRIP):
        band = first - first % BAND
        if first > band:
            _update_strip(panel, ld, width, band, first, D, scratch)
        elif first > 0:
            corner = at(panel, first * ld + first)
            subtract_product(
                ld - first, min(BAND, width - first), first, at(panel, first), ld, D, scratch, 1.0, corner, ld
            )
        strip = strip_of(panel, ld, first, width)
        for j in range(first, min(first + STRIP, width)):
            column, factors = at(panel, j * ld), factors_at(strip, j, pivots_of(D, first, j))
            pivot = column[j] + factors[0] * strip[0][j] + factors[1] * strip[1][j] + factors[2] * strip[2][j]
            D[j], lost = sound_pivot(pivot, signs[j], magnitude[j] + taken[j], rule)
            repaired += lost
            reciprocal, size = repeated_block(1.0 / D[j]), repeated_block(abs(D[j]))
            for i in range(top_of_block(j), ld, BLOCK):
                entries = after(combined(read_block(at(column, i)), blocks_at(strip, i), factors), j - i)
                entries = add_product(zeros, entries, reciprocal)
                write(at(column, i), entries)
                write(at(taken, i), add_product(read_block(at(taken, i)), add_product(zeros, size, entries), entries))
    return repaired


@inlined
def _update_strip(panel: Pointer, ld: int, width: int, band: int, first: int, D: Pointer, factors: Pointer) -> None:
    """Take from the strip that starts at `first` what the columns since `band` owe it."""
    strip, last = strip_of(panel, ld, first, width), width - 1
    for k in range(band, first):
        for j in range(STRIP):
            factors[STRIP * k + j] = -D[k] * panel[k * ld + min(first + j, last)]
    for i in range(top_of_block(first), ld, BLOCK):
        a, b, c, d = blocks_at(strip, i)
        for k in range(band, first):
            block, factor = read_block(at(panel, k * ld + i)), at(factors, STRIP * k)
            a, b = add_product(a, block, repeated_block(factor[0])), add_product(b, block, repeated_block(factor[1]))
            c, d = add_product(c, block, repeated_block(factor[2])), add_product(d, block, repeated_block(factor[3]))
        write(at(strip[0], i), a)
        write(at(strip[1], i), b)
        write(at(strip[2], i), c)
        write(at(strip[3], i), d)
