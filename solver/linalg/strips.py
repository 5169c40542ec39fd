"""The units of work in a panel: a *block* of rows, which fills a vector, and a *strip* of columns.

Most supernodes are so small that a call to BLAS, or a loop that must finish a ragged end, costs more than their
arithmetic. A strip's blocks fit the processor's registers, and need neither.
"""

from typing import TypeAlias

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.linalg.compiled import Pointer, at
from conewright.solver.linalg.lanes import Lanes, add_product, inlined, reader, repeater

BLOCK = 8  # a cache line
STRIP = 4

Strip: TypeAlias = tuple[Pointer, Pointer, Pointer, Pointer]
Blocks: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]
Four: TypeAlias = tuple[float, float, float, float]

read_block, repeated_block = reader(BLOCK), repeater(BLOCK)


@inlined
def first_line(array: Floats) -> int:
    """The first entry at which a cache line starts. An array of panels has a block to spare for this."""
    return int(-np.int64(array.ctypes.data) // 8 % BLOCK)


@inlined
def top_of_block(row: int) -> int:
    return row & -BLOCK


@inlined
def padded(height: int) -> int:
    return (height + BLOCK - 1) & -BLOCK


@inlined
def strip_of(panel: Pointer, ld: int, first: int, width: int) -> Strip:
    """The columns from `first` on. Where the panel ends sooner, its last column stands in for the rest."""
    last = width - 1
    second, third, fourth = min(first + 1, last), min(first + 2, last), min(first + 3, last)
    return at(panel, first * ld), at(panel, second * ld), at(panel, third * ld), at(panel, fourth * ld)


@inlined
def pivots_of(D: Pointer, first: int, stop: int) -> Four:
    """A strip's pivots, with zeros from `stop` on, so that those columns have no effect."""
    return (
        D[first] if first < stop else 0.0,
        D[first + 1] if first + 1 < stop else 0.0,
        D[first + 2] if first + 2 < stop else 0.0,
        D[first + 3] if first + 3 < stop else 0.0,
    )


@inlined
def factors_at(strip: Strip, j: int, pivots: Four) -> Four:
    """-Dk·L[j, k], the multiple of each column k that column j receives."""
    return -pivots[0] * strip[0][j], -pivots[1] * strip[1][j], -pivots[2] * strip[2][j], -pivots[3] * strip[3][j]


@inlined
def blocks_at(strip: Strip, row: int) -> Blocks:
    a, b, c, d = strip
    return read_block(at(a, row)), read_block(at(b, row)), read_block(at(c, row)), read_block(at(d, row))


@inlined
def combined(total: Lanes, blocks: Blocks, factors: Four) -> Lanes:
    """total + Σk blocks[k]·factors[k]"""
    total = add_product(total, blocks[0], repeated_block(factors[0]))
    total = add_product(total, blocks[1], repeated_block(factors[1]))
    total = add_product(total, blocks[2], repeated_block(factors[2]))
    return add_product(total, blocks[3], repeated_block(factors[3]))
