"""What a factored panel takes from a later one that has more rows."""

from conewright.solver.linalg.compiled import Pointer, at
from conewright.solver.linalg.lanes import inlined, write
from conewright.solver.linalg.panel import BAND, subtract_product
from conewright.solver.linalg.strips import (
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

SHALLOW = 12  # up to this depth, strips are quicker than BLAS however large the product
SMALL_PRODUCT = 4000  # and so they are up to this many multiplications
SCATTERED = 3  # with no more rows than this in a block, a single column is quicker entry by entry


@inlined
def update_panel(
    rows: int,
    cols: int,
    depth: int,
    L: Pointer,
    ld: int,
    D: Pointer,
    relative: Pointer,
    panel: Pointer,
    panel_ld: int,
    zeros: Pointer,
    scratch: Pointer,
    ends: Pointer,
) -> None:
    """panel[relative, relative] -= L[:rows] D L[:cols]', on and below the diagonal.

    `zeros` is a strip as tall as the panel, and is left as it was found. `scratch` and `ends` are workspace.
    """
    if depth > SHALLOW and rows * cols * depth > SMALL_PRODUCT:
        _update_by_blas(rows, cols, depth, L, ld, D, relative, panel, panel_ld, scratch)
        return
    touched = 0
    for i in range(1, rows):  # `ends` gives where the rows in each touched block end
        ends[touched] = i
        touched += top_of_block(relative[i]) != top_of_block(relative[i - 1])
    ends[touched] = rows
    if depth == 1 and rows <= SCATTERED * (touched + 1):
        for j in range(cols):
            column, multiple = at(panel, relative[j] * panel_ld), L[j] * D[0]
            for i in range(j, rows):
                column[relative[i]] -= multiple * L[i]
        return
    # Each strip is spread over the panel's rows, so that it can be subtracted in whole blocks.
    spread = strip_of(zeros, panel_ld, 0, STRIP)
    for first in range(0, depth, STRIP):
        strip, pivots = strip_of(L, ld, first, depth), pivots_of(D, first, depth)
        for i in range(rows):
            row, entries = relative[i], (strip[0][i], strip[1][i], strip[2][i], strip[3][i])
            spread[0][row], spread[1][row], spread[2][row], spread[3][row] = entries
        for j in range(cols):
            factor = at(scratch, STRIP * j)
            factor[0], factor[1], factor[2], factor[3] = factors_at(strip, j, pivots)
        for k in range(touched + 1):
            top = top_of_block(relative[ends[k] - 1])
            blocks = blocks_at(spread, top)
            for c in range(STRIP):
                write(at(zeros, c * panel_ld + top), repeated_block(0.0))
            for j in range(min(cols, ends[k])):
                target, factor = at(panel, relative[j] * panel_ld + top), at(scratch, STRIP * j)
                write(target, combined(read_block(target), blocks, (factor[0], factor[1], factor[2], factor[3])))


@inlined
def _update_by_blas(
    rows: int,
    cols: int,
    depth: int,
    L: Pointer,
    ld: int,
    D: Pointer,
    relative: Pointer,
    panel: Pointer,
    panel_ld: int,
    scratch: Pointer,
) -> None:
    # Nearly half of a square product is above the diagonal, and most of that is avoided band by band.
    band = BAND if rows < 3 * cols else cols
    for first in range(0, cols, band):
        height, width, places = rows - first, min(band, cols - first), at(relative, first)
        in_place = places[height - 1] - places[0] == height - 1
        product = at(panel, places[0] * (panel_ld + 1)) if in_place else at(scratch, width * depth)
        keep, product_ld = (1.0, panel_ld) if in_place else (0.0, height)
        subtract_product(height, width, depth, at(L, first), ld, D, scratch, keep, product, product_ld)
        for j in range(0 if in_place else width):
            column, source = at(panel, places[j] * panel_ld), at(product, j * height)
            for i in range(j, height):
                column[places[i]] += source[i]
