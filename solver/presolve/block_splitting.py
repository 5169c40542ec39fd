"""Split a semidefinite block whose data are block diagonal, in some order. A piece of order one is a linear row."""

from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints, Mask, offsets
from conewright.solver.linalg.compiled import kernel
from conewright.solver.packing import packed_entry, packed_index
from conewright.solver.presolve.form import ConicForm, Reduced, spread, take_rows


def split_blocks(form: ConicForm) -> Reduced | None:
    layout = form.layout
    if not len(layout.psd):
        return None
    used, root = form.b != 0, np.arange(sum(layout.psd.tolist()))
    if not _find_components(form.A.row, used, layout.psd, root):
        return None

    starts, first_node, sizes = layout.psd_starts, offsets(layout.psd), np.bincount(root)
    nodes = np.lexsort((root, sizes[root] > 1))  # the pieces of order one come first
    singles, pieces = int(np.count_nonzero(sizes == 1)), sizes[sizes > 1]
    orders = np.concatenate([np.ones(singles, np.int64), pieces])
    lengths = orders * (orders + 1) // 2
    piece = np.repeat(np.arange(len(orders)), lengths)
    row, col = packed_entry(np.arange(len(piece)) - offsets(lengths)[piece], orders[piece])
    first = offsets(orders)[piece]
    row, col = nodes[first + row], nodes[first + col]
    block = np.repeat(np.arange(len(layout.psd)), layout.psd)[row]
    source = starts[block] + packed_index(row - first_node[block], col - first_node[block], layout.psd[block])
    order = np.concatenate(
        [np.arange(layout.linear), source[:singles], np.arange(layout.linear, starts[0]), source[singles:]]
    )
    A, b = take_rows(form, order)
    reduced, m = (
        replace(form, A=A, b=b, layout=replace(layout.with_psd(pieces), nonnegative=layout.nonnegative + singles)),
        form.m,
    )

    def undo(x: Floats, z: Floats, weight: float) -> tuple[Floats, Floats]:
        return x, spread(z, order, m)

    return reduced, undo


@kernel
def _find_components(entry_rows: Ints, used: Mask, sizes: Ints, root: Ints) -> bool:
    """Union and find over all the blocks' rows; root[i] becomes the first row of i's component.

    `used` marks the form's rows that have a constant. Returns whether any block splits, or is a single number.
    """
    for row in entry_rows:
        used[row] = True
    index, first, components, single = len(used), 0, 0, False
    for size in sizes:
        index, single = index - (size * (size + 1) >> 1), single or size == 1
    for size in sizes:
        for i in range(first, first + size):
            for j in range(i, first + size):
                if used[index]:
                    a, b = i, j
                    while root[a] != a:
                        root[a] = root[root[a]]
                        a = root[a]
                    while root[b] != b:
                        root[b] = root[root[b]]
                        b = root[b]
                    root[max(a, b)] = min(a, b)
                index += 1
        first += size
    for i in range(len(root)):
        root[i] = root[root[i]]
        components += root[i] == i
    return single or components > len(sizes)
