"""Left-looking supernodal LDL' of a sparse quasi-definite matrix: analysed once, factored many times."""

import numpy as np
from scipy.sparse import coo_array

from conewright.solver.arrays import Floats, Ints, Mask, ShortInts, Sparse, offsets
from conewright.solver.linalg.amalgamation import WIDEST, partition
from conewright.solver.linalg.compiled import at
from conewright.solver.linalg.factoriser import Factoriser
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.ordering import choose_order
from conewright.solver.linalg.panel import PivotRule, factor_panel
from conewright.solver.linalg.panel_update import update_panel
from conewright.solver.linalg.strips import BLOCK, STRIP, first_line, padded
from conewright.solver.linalg.structures import method
from conewright.solver.linalg.substitution import backward_panel, forward_panel
from conewright.solver.linalg.supernodes import Supernodes, find_supernodes
from conewright.solver.linalg.thin_columns import backward_thin, factor_thin, forward_thin, update_places

MOST_PLACES = 2**31  # a larger factor has no thin columns, since the places of their updates are kept in 32 bits


class SparseLDL(Factoriser):
    """The pattern is compressed by rows or columns, and holds each off-diagonal pair once.

    `signs` gives each pivot's expected sign. `first` marks rows, no two coupled, that are best eliminated first.
    """

    _nodes: Supernodes
    _thin: int
    _tallest: int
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
        size, tree = len(signs), choose_order(graph_of(len(signs), row, col), first)
        parts = partition(tree)
        nodes, self._places, tallest = find_supernodes(parts, row, col)
        if nodes.panel_starts[-1] > MOST_PLACES:
            parts = partition(tree, longest=0)
            nodes, self._places, tallest = find_supernodes(parts, row, col)
        self._nodes, self._thin, self._tallest = nodes, parts.thin, tallest
        self._updates = update_places(nodes, parts.thin, parts.pairs)
        self._order, self.position = parts.order, parts.position
        self._signs = np.asarray(signs, np.float64)[parts.order]
        self._D, self._work, self._links = np.empty(size), np.empty(size), np.empty(4 * size + 2 * tallest, np.int64)
        self._stored = int(nodes.panel_starts[-1])
        self._scratch_size = (STRIP + 1) * tallest + (tallest + 2 * WIDEST) * min(WIDEST, size)
        self.flops = tree.flops
        self.entries = float(self._stored + len(nodes.rows) + len(row) + self._scratch_size)
        self.bytes = 8.0 * self.entries - nodes.rows.nbytes + self._updates.nbytes

    @property
    def pivots(self) -> Floats:
        return self._D[self.position]

    def attach(self, values: Floats) -> None:
        """The entries' values, in the order of the pattern."""
        if len(values) != len(self._places):
            raise ValueError("there must be one value for each entry of the pattern")
        if not self._attached:  # not before now, so that the caller can look at `bytes` and refuse
            self._panels, self._scratch = np.empty(self._stored + BLOCK), np.empty(self._scratch_size + BLOCK)
        self._values, self._attached = np.ascontiguousarray(values, np.float64), True

    def root(self) -> Sparse:
        """R with R'R equal to the matrix last factored, which must be positive definite."""
        columns, row_starts, rows, panel_starts, owner = self._nodes
        heights = np.diff(row_starts)[owner]
        column = np.repeat(np.arange(len(owner)), heights)
        node, down = owner[column], np.arange(len(column)) - offsets(heights)[column]
        row = rows[row_starts[node] + down]
        places = panel_starts[node] + (column - columns[node]) * (heights + -heights % BLOCK)[column] + down
        values = (
            np.where(row == column, 1.0, self._panels[first_line(self._panels) + places]) * np.sqrt(self._D)[column]
        )
        stored = (row >= column) & (values != 0)
        return coo_array((values[stored], (column[stored], self._order[row[stored]])), (len(owner),) * 2)

    @method
    def refactor(self, rule: PivotRule) -> int:
        nodes, thin, tallest, n = self._nodes, self._thin, self._tallest, len(self._D)
        columns, row_starts, rows = at(nodes.columns, 0), at(nodes.row_starts, 0), at(nodes.rows, 0)
        panels, panel_starts, owner = (
            at(self._panels, first_line(self._panels)),
            at(nodes.panel_starts, 0),
            at(nodes.owner, 0),
        )
        signs, D, magnitude, count = at(self._signs, 0), at(self._D, 0), at(self._work, 0), len(nodes.columns) - 1
        zeros, links = at(self._scratch, first_line(self._scratch)), at(self._links, 0)
        taken, scratch = at(zeros, STRIP * tallest), at(zeros, (STRIP + 1) * tallest)
        # Each finished supernode waits in the list of the next supernode that it updates, and remembers its row.
        waiting, following, cursor = links, at(links, n), at(links, 2 * n)
        local, relative, ends = at(links, 3 * n), at(links, 4 * n), at(links, 4 * n + tallest)
        places, values = at(self._places, 0), at(self._values, 0)
        for p in range(panel_starts[count]):
            panels[p] = 0.0
        for i in range(STRIP * tallest):
            zeros[i] = 0.0
        for p in range(len(self._values)):
            panels[places[p]] += values[p]
        for j in range(thin):
            magnitude[j] = abs(panels[panel_starts[j]])
        for node in range(thin, count):
            waiting[node], ld = -1, padded(row_starts[node + 1] - row_starts[node])
            for k in range(columns[node + 1] - columns[node]):
                magnitude[columns[node] + k] = abs(panels[panel_starts[node] + k * ld + k])
        plain_rule = rule.noise, rule.repair, rule.signed, rule.lift
        repaired = factor_thin(thin, row_starts, rows, at(self._updates, 0), panels, signs, magnitude, D, plain_rule)
        for node in range(thin, count):
            first, stop, own_rows = columns[node], columns[node + 1], at(rows, row_starts[node])
            width, height, panel = stop - first, row_starts[node + 1] - row_starts[node], at(panels, panel_starts[node])
            source, ld = waiting[node], padded(height)
            for i in range(height if source >= 0 else 0):
                local[own_rows[i]] = i
            while source >= 0:
                source_height, skipped = row_starts[source + 1] - row_starts[source], cursor[source]
                source_rows, remaining, inside = at(rows, row_starts[source] + skipped), source_height - skipped, 0
                for i in range(remaining):
                    relative[i] = local[source_rows[i]]
                    inside += source_rows[i] < stop
                depth, L = columns[source + 1] - columns[source], at(panels, panel_starts[source] + skipped)
                pivots, source_ld = at(D, columns[source]), padded(source_height)
                update_panel(remaining, inside, depth, L, source_ld, pivots, relative, panel, ld, zeros, scratch, ends)
                after = following[source]
                if inside < remaining:
                    target = owner[source_rows[inside]]
                    cursor[source], following[source], waiting[target] = skipped + inside, waiting[target], source
                source = after
            own_signs, sizes = at(signs, first), at(magnitude, first)
            repaired += factor_panel(panel, ld, width, own_signs, sizes, at(D, first), taken, scratch, plain_rule)
            if height > width:
                for i in range(width, height):
                    magnitude[own_rows[i]] += taken[i]
                target = owner[own_rows[width]]
                cursor[node], following[node], waiting[target] = width, waiting[target], node
        return repaired

    @method
    def solve_in_place(self, b: Floats) -> None:
        nodes, thin, n = self._nodes, self._thin, len(self._D)
        columns, row_starts, rows = at(nodes.columns, 0), at(nodes.row_starts, 0), at(nodes.rows, 0)
        panels, panel_starts, count = (
            at(self._panels, first_line(self._panels)),
            at(nodes.panel_starts, 0),
            len(nodes.columns) - 1,
        )
        D, order, given = at(self._D, 0), at(self._order, 0), at(b, 0)
        x, packed = at(self._work, 0), at(self._scratch, first_line(self._scratch))
        for i in range(n):
            x[i] = given[order[i]]
        forward_thin(thin, row_starts, rows, panels, x)
        for node in range(thin, count):  # L y = b
            first, panel, own_rows = columns[node], at(panels, panel_starts[node]), at(rows, row_starts[node])
            width, height = columns[node + 1] - first, row_starts[node + 1] - row_starts[node]
            if width == 1:
                value = x[first]
                for i in range(1, height):
                    x[own_rows[i]] -= panel[i] * value
                continue
            forward_panel(panel, padded(height), width, at(x, first), packed)
            for i in range(width, height):
                x[own_rows[i]] -= packed[i]
        for node in range(count - 1, thin - 1, -1):  # L'x = y / D
            first, panel, own_rows = columns[node], at(panels, panel_starts[node]), at(rows, row_starts[node])
            width, height = columns[node + 1] - first, row_starts[node + 1] - row_starts[node]
            if width == 1:
                value = x[first] / D[first]
                for i in range(1, height):
                    value -= panel[i] * x[own_rows[i]]
                x[first] = value
                continue
            for i in range(padded(height)):
                packed[i] = 0.0
            for i in range(width, height):
                packed[i] = x[own_rows[i]]
            backward_panel(panel, padded(height), width, at(x, first), at(D, first), packed)
        backward_thin(thin, row_starts, rows, panels, D, x, order, given)
        for i in range(thin, n):
            given[order[i]] = x[i]
