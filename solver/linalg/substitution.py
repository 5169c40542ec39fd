"""Forward and backward substitution through one factored panel, a strip at a time."""

from conewright.solver.linalg.compiled import Pointer, at
from conewright.solver.linalg.lanes import add_product, inlined, sum_of, write
from conewright.solver.linalg.strips import (
    BLOCK,
    STRIP,
    blocks_at,
    combined,
    read_block,
    repeated_block,
    strip_of,
    top_of_block,
)


@inlined
def forward_panel(panel: Pointer, ld: int, width: int, own: Pointer, sums: Pointer) -> None:
    """Solve L y = `own` in the panel's own rows, in place. In the rows below them, `sums` becomes L y."""
    write(sums, repeated_block(0.0))
    for k in range(0, width, STRIP):
        a, b, c, _ = strip = strip_of(panel, ld, k, width)
        y1 = y2 = y3 = 0.0
        own[k] = y0 = own[k] - sums[k]
        if k + 1 < width:
            own[k + 1] = y1 = own[k + 1] - sums[k + 1] - a[k + 1] * y0
        if k + 2 < width:
            own[k + 2] = y2 = own[k + 2] - sums[k + 2] - a[k + 2] * y0 - b[k + 2] * y1
        if k + 3 < width:
            own[k + 3] = y3 = own[k + 3] - sums[k + 3] - a[k + 3] * y0 - b[k + 3] * y1 - c[k + 3] * y2
        for i in range(top_of_block(k), ld, BLOCK):
            so_far = read_block(at(sums, i)) if k else repeated_block(0.0)
            write(at(sums, i), combined(so_far, blocks_at(strip, i), (y0, y1, y2, y3)))


@inlined
def backward_panel(panel: Pointer, ld: int, width: int, own: Pointer, D: Pointer, x: Pointer) -> None:
    """Solve L'x = `own` / D in the panel's own rows. There x starts as zeros, and below them it is known."""
    for k in range((width - 1) & -STRIP, -1, -STRIP):
        a, b, c, _ = strip = strip_of(panel, ld, k, width)
        sum0 = sum1 = sum2 = sum3 = repeated_block(0.0)
        for i in range(ld - BLOCK, top_of_block(k) - 1, -BLOCK):
            known, blocks = read_block(at(x, i)), blocks_at(strip, i)
            sum0, sum1 = add_product(sum0, blocks[0], known), add_product(sum1, blocks[1], known)
            sum2, sum3 = add_product(sum2, blocks[2], known), add_product(sum3, blocks[3], known)
        x1 = x2 = x3 = 0.0
        if k + 3 < width:
            x[k + 3] = own[k + 3] = x3 = own[k + 3] / D[k + 3] - sum_of(sum3)
        if k + 2 < width:
            x[k + 2] = own[k + 2] = x2 = own[k + 2] / D[k + 2] - sum_of(sum2) - c[k + 3] * x3
        if k + 1 < width:
            x[k + 1] = own[k + 1] = x1 = own[k + 1] / D[k + 1] - sum_of(sum1) - b[k + 3] * x3 - b[k + 2] * x2
        x[k] = own[k] = own[k] / D[k] - sum_of(sum0) - a[k + 3] * x3 - a[k + 2] * x2 - a[k + 1] * x1
