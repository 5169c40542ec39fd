"""Left-looking supernodal LDL' of a sparse quasi-definite matrix: analysed once, factored many times."""

import numpy as np
from scipy.sparse import coo_array

from conewright.solver.arrays import Floats, Ints, Mask, ShortInts, Sparse, offsets
from conewright.solver.linalg.compiled import PLAIN, TRANSPOSED, Pointer, at, dgemv, subroutine
from conewright.solver.linalg.factoriser import Factoriser
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.ordering import choose_order
from conewright.solver.linalg.panel import PivotRule, factor_panel, row_magnitudes, subtract_product
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.supernodes import WIDEST, Supernodes, find_supernodes, locate_entries
from conewright.solver.linalg.thin_columns import (
    backward_thin,
    factor_thin,
    forward_thin,
    thin_columns_first,
    update_places,
)

SMALL_PRODUCT = 300  # multiplications below which a call to BLAS costs more than a scalar loop
SMALL_PANEL = 1000


class SparseLDL(Factoriser):
    """The pattern is compressed by rows or columns, and holds each off-diagonal pair once.

    `signs` gives each pivot's expected sign. `first` marks rows, no two coupled, that are best eliminated first.
    """

    _nodes: Supernodes
    _thin: int
    _updates: ShortInts
    _places: Ints
    _order: Ints
    _signs: Floats
    _values: Floats
    _panels: Floats
    _work: Floats
    _scratch: Floats
    _links: Ints

    def __init__(self, indptr: Ints, indices: Ints, signs: Floats, first: Mask | None = None) -> None:
        col = np.repeat(np.arange(len(signs)), np.diff(indptr))
        self._analyse(np.ascontiguousarray(indices, np.int64), col, signs, first)

    @classmethod
    def from_entries(cls, row: Ints, col: Ints, signs: Floats, first: Mask | None = None) -> "SparseLDL":
        """The same from a list of entries, each in either triangle. Repeats add up."""
        factoriser = cls.__new__(cls)
        factoriser._analyse(row, col, signs, first)
        return factoriser

    def _analyse(self, row: Ints, col: Ints, signs: Floats, first: Mask | None) -> None:
        graph = graph_of(len(signs), row, col)
        tree, self._thin = thin_columns_first(choose_order(graph, first))
        self._nodes = nodes = find_supernodes(graph, tree, self._thin)
        self._updates = update_places(nodes, self._thin)
        self._places = locate_entries(nodes, tree.position, row, col)
        self._order, self.position = tree.order, tree.position
        self._signs = np.asarray(signs, np.float64)[tree.order]
        tallest = int(tree.counts.max(initial=0)) + WIDEST
        self._scratch_size = (tallest + WIDEST) * min(WIDEST, graph.size) + tallest
        self._D, self._work = np.empty(graph.size), np.empty(graph.size + tallest)
        self._links = np.empty(5 * graph.size, np.int64)
        self.flops = tree.flops
        self.entries = float(nodes.panel_starts[-1] + len(nodes.rows) + len(row) + self._scratch_size)
        self.bytes = 8.0 * self.entries + self._updates.nbytes

    @property
    def pivots(self) -> Floats:
        return self._D[self.position]

    def attach(self, values: Floats) -> None:
        """The entries' values, in the order of the pattern."""
        if len(values) != len(self._places):
            raise ValueError("there must be one value for each entry of the pattern")
        if not self._attached:  # not before now, so that the caller can look at `bytes` and refuse
            self._panels, self._scratch = np.empty(self._nodes.panel_starts[-1]), np.empty(self._scratch_size)
        self._values, self._attached = np.ascontiguousarray(values, np.float64), True

    def root(self) -> Sparse:
        """R with R'R equal to the matrix last factored, which must be positive definite."""
        _, row_starts, rows, _, owner = self._nodes
        heights = np.diff(row_starts)[owner]
        column = np.repeat(np.arange(len(owner)), heights)
        row = rows[np.arange(len(column)) + np.repeat(row_starts[owner] - offsets(heights)[:-1], heights)]
        values = np.where(row == column, 1.0, self._panels) * np.sqrt(self._D)[column]
        stored = (row >= column) & (values != 0)
        return coo_array((values[stored], (column[stored], self._order[row[stored]])), (len(owner),) * 2)

    @method
    def refactor(self, rule: PivotRule) -> int:
        columns, row_starts, rows, panel_starts, owner = self._nodes
        thin, updates, places, values, panels = self._thin, self._updates, self._places, self._values, self._panels
        signs, D, magnitude, scratch, links = self._signs, self._D, self._work, self._scratch, self._links
        noise, repair, signed, lift = rule
        n, count, work = len(D), len(columns) - 1, at(scratch, 0)
        # Each finished supernode waits in the list of the next supernode that it updates, and remembers its row.
        waiting, following, cursor = at(links, 0), at(links, n), at(links, 2 * n)
        local, relative = at(links, 3 * n), at(links, 4 * n)
        entry, diagonal = at(panels, 0), at(panel_starts, 0)
        for p in range(len(panels)):
            entry[p] = 0.0
        for p in range(len(values)):
            entry[places[p]] += values[p]
        for j in range(thin):
            magnitude[j] = abs(entry[diagonal[j]])
        for node in range(thin, count):
            waiting[node] = -1
            height = row_starts[node + 1] - row_starts[node]
            for k in range(columns[node + 1] - columns[node]):
                magnitude[columns[node] + k] = abs(panels[panel_starts[node] + k * height + k])
        plain_rule, sizes = (noise, repair, signed, lift), at(magnitude, 0)
        repaired = factor_thin(
            thin, diagonal, at(rows, 0), at(updates, 0), entry, at(signs, 0), sizes, at(D, 0), plain_rule
        )
        for node in range(thin, count):
            first, stop, own_rows = columns[node], columns[node + 1], at(rows, row_starts[node])
            width, height, panel = stop - first, row_starts[node + 1] - row_starts[node], at(panels, panel_starts[node])
            source = waiting[node]
            if source >= 0:
                for i in range(height):
                    local[own_rows[i]] = i
            while source >= 0:
                ld, skipped, source_rows = (
                    row_starts[source + 1] - row_starts[source],
                    cursor[source],
                    at(rows, row_starts[source] + cursor[source]),
                )
                remaining, inside = ld - skipped, 0
                for i in range(remaining):
                    relative[i] = local[source_rows[i]]
                    inside += source_rows[i] < stop
                depth, L = columns[source + 1] - columns[source], at(panels, panel_starts[source] + skipped)
                _update(remaining, inside, depth, L, ld, at(D, columns[source]), relative, panel, height, work)
                after = following[source]
                if inside < remaining:
                    target = owner[source_rows[inside]]
                    cursor[source], following[source], waiting[target] = skipped + inside, waiting[target], source
                source = after
            pivots, below = at(D, first), height - width
            repaired += factor_panel(
                panel,
                height,
                width,
                height,
                at(signs, first),
                at(magnitude, first),
                pivots,
                work,
                noise,
                repair,
                signed,
                lift,
            )
            if below > 0:
                for i in range(below):
                    work[i] = 0.0
                row_magnitudes(at(panel, width), below, width, height, pivots, work)
                for i in range(below):
                    magnitude[own_rows[width + i]] += work[i]
                target = owner[own_rows[width]]
                cursor[node], following[node], waiting[target] = width, waiting[target], node
        return repaired

    @method
    def solve_in_place(self, b: Floats) -> None:
        columns, row_starts, rows, panel_starts, _ = self._nodes
        thin, panels, D, order, work = self._thin, self._panels, self._D, self._order, self._work
        n, count = len(D), len(columns) - 1
        x, packed, given = at(work, 0), at(work, n), at(b, 0)
        for i in range(n):
            x[i] = given[order[i]]
        forward_thin(thin, at(row_starts, 0), at(rows, 0), at(panels, 0), x)
        for node in range(thin, count):  # L y = b
            own, panel, own_rows = at(x, columns[node]), at(panels, panel_starts[node]), at(rows, row_starts[node])
            width, height = columns[node + 1] - columns[node], row_starts[node + 1] - row_starts[node]
            if width <= 2 or height <= 12:
                for k in range(width):
                    column, value = at(panel, k * height), own[k]
                    for i in range(k + 1, height):
                        x[own_rows[i]] -= column[i] * value
                continue
            for i in range(height):
                packed[i] = x[own_rows[i]]
            top = width if width * (height - width) > SMALL_PANEL else height
            for k in range(width):
                column, target, value = at(panel, k * height + k + 1), at(packed, k + 1), packed[k]
                for i in range(top - k - 1):
                    target[i] -= column[i] * value
            if top < height:
                dgemv((PLAIN, height - top, width, -1.0, at(panel, top), height, packed, 1, 1.0, at(packed, top), 1))
            for i in range(height):
                x[own_rows[i]] = packed[i]
        for i in range(n):
            x[i] /= D[i]
        for node in range(count - 1, thin - 1, -1):  # L'x = y / D
            own, panel, own_rows = at(x, columns[node]), at(panels, panel_starts[node]), at(rows, row_starts[node])
            width, height = columns[node + 1] - columns[node], row_starts[node + 1] - row_starts[node]
            if width <= 2 or height <= 12:
                for k in range(width - 1, -1, -1):
                    column, value = at(panel, k * height), own[k]
                    for i in range(k + 1, height):
                        value -= column[i] * x[own_rows[i]]
                    own[k] = value
                continue
            for i in range(height):
                packed[i] = x[own_rows[i]]
            top = width if width * (height - width) > SMALL_PANEL else height
            if top < height:
                dgemv(
                    (TRANSPOSED, height - top, width, -1.0, at(panel, top), height, at(packed, top), 1, 1.0, packed, 1)
                )
            for k in range(width - 1, -1, -1):
                column, source, value = at(panel, k * height + k + 1), at(packed, k + 1), packed[k]
                for i in range(top - k - 1):
                    value -= column[i] * source[i]
                own[k] = packed[k] = value
        backward_thin(thin, at(row_starts, 0), at(rows, 0), at(panels, 0), x)
        for i in range(n):
            given[order[i]] = x[i]


@subroutine
def _update(
    rows: int,
    cols: int,
    depth: int,
    L: Pointer,
    ld: int,
    D: Pointer,
    relative: Pointer,
    panel: Pointer,
    height: int,
    work: Pointer,
) -> None:
    """panel[relative, relative] -= L[:rows] D L[:cols]', on and below the diagonal."""
    if depth == 1 or rows * cols * depth < SMALL_PRODUCT:
        for j in range(cols):
            column = at(panel, relative[j] * height)
            for k in range(depth):
                source = at(L, k * ld)
                factor = source[j] * D[k]
                for i in range(j, rows):
                    column[relative[i]] -= factor * source[i]
        return
    in_place = relative[rows - 1] - relative[0] == rows - 1
    product = at(panel, relative[0] * (height + 1)) if in_place else at(work, cols * depth)
    subtract_product(rows, cols, depth, L, ld, D, work, 1.0 if in_place else 0.0, product, height if in_place else rows)
    if not in_place:
        for j in range(cols):
            column, source = at(panel, relative[j] * height), at(product, j * rows)
            for i in range(j, rows):
                column[relative[i]] += source[i]
