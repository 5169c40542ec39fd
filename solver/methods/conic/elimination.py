"""Which cone rows are folded into the variables' block, and which stay in the linear system as rows of their own."""

from typing import NamedTuple

import numpy as np

from conewright.solver.arrays import Ints, Mask
from conewright.solver.cones.kind import Segment
from conewright.solver.linalg.compiled import kernel, part, subroutine
from conewright.solver.methods.conic.strategy import Strategy
from conewright.solver.presolve.form import ConicForm
from conewright.solver.triplets import Triplets

SHORT = 20  # a cone on this few variables makes a clique that costs less than its own rows would


class Arrangement(NamedTuple):
    """The model's rows: equalities, kept curved cones, linear rows with the kept ones first, then the other cones."""

    batches: list[tuple[Segment, int]]  # each with the number of its rows
    kept_cones: int  # the batches before the linear rows
    kept_linear: int
    order: Ints | None  # the form's row in each place, if any has moved


def arrange_rows(form: ConicForm, strategy: Strategy) -> Arrangement:
    layout = form.layout
    kept, (linear, linear_span), *curved = choose_kept(form, strategy), *layout.spans()
    kept_linear, rank = int(np.count_nonzero(kept[linear_span])), np.empty(len(kept), np.int64)
    batches: list[tuple[Segment, int]] = []
    rank[: layout.zero] = -1

    def add_curved(keeping: bool) -> None:
        for segment, span in curved:
            members = (kept[span] if keeping else ~kept[span]).nonzero()[0]
            for batch in segment.kind.batches(_only(segment, members), strategy.hkm) if len(members) else ():
                if len(batch):
                    rank[span][members[batch]], chosen = 2 * len(batches), _only(segment, members[batch])
                    batches.append((chosen, sum(chosen.lengths.tolist())))

    add_curved(keeping=True)
    kept_cones = len(batches)
    if layout.nonnegative:
        np.subtract(2 * kept_cones + 1, kept[linear_span], out=rank[linear_span])
        batches.append((linear, layout.nonnegative))
    add_curved(keeping=False)
    order = np.empty(form.m, np.int64)
    moved = _sort_rows(rank, layout.linear, layout.starts, np.zeros(2 * len(batches) + 2, np.int64), order)
    return Arrangement(batches, kept_cones, kept_linear, order if moved else None)


def _only(segment: Segment, members: Ints) -> Segment:
    return segment if len(members) == len(segment.sizes) else segment.only(members)


@kernel
def _sort_rows(rank: Ints, linear: int, starts: Ints, places: Ints, order: Ints) -> bool:
    """A counting sort by the ranks of their cones, from -1 up. Returns whether any row moves."""
    moved = False
    for cone in range(len(rank)):
        places[rank[cone] + 2] += 1 if cone < linear else starts[cone - linear + 1] - starts[cone - linear]
        moved |= cone > 0 and rank[cone] < rank[cone - 1]
    for k in range(1, len(places)):
        places[k] += places[k - 1]
    row = 0
    for cone in range(len(rank) if moved else 0):
        for _ in range(1 if cone < linear else starts[cone - linear + 1] - starts[cone - linear]):
            order[places[rank[cone] + 1]], row = row, row + 1
            places[rank[cone] + 1] += 1
    return moved


def choose_kept(form: ConicForm, strategy: Strategy) -> Mask:
    """Which cones to keep, numbered as in `Layout.lengths`. Every equality is kept, and no bound."""
    layout = form.layout
    kept = np.zeros(layout.linear + len(layout.starts) - 1, bool)
    kept[: layout.zero] = True
    if not strategy.orthogonal:
        rows = layout.zero, layout.linear, layout.starts, len(layout.psd)
        _choose(form.A, form.P, *rows, strategy.eliminate, np.zeros((2, form.n), np.int64), kept)
        for segment, span in layout.spans():
            if not segment.kind.may_be_kept:
                kept[span] = False
    return kept


@kernel
def _choose(
    A: Triplets, P: Triplets, zero: int, linear: int, starts: Ints, blocks: int, eliminate: bool, work: Ints, kept: Mask
) -> None:
    """`starts` are those of the curved cones, of which the last `blocks` are matrices."""
    (row, col, _), appearances, seen = A, work[0], work[1]
    long_rows = ties = 0
    for p in range(1, len(row)):
        if zero <= row[p] < linear and row[p] == row[p - 1] and not kept[row[p]]:
            kept[row[p]], long_rows = True, long_rows + 1
    for cone in range(linear, len(kept)):
        kept[cone] = True
    for p in range(len(P.row)):
        ties += P.row[p] != P.col[p]
    coupled, tall = len(starts) > 1 or ties > len(seen), long_rows > len(seen) + zero
    if not (eliminate and (coupled or tall)):
        return

    # The rows that each variable is in. A matrix counts for as many as it has variables.
    first_of_blocks, in_blocks = starts[len(starts) - 1 - blocks], 0
    for p in range(len(row)):
        if row[p] < first_of_blocks:
            appearances[col[p]] += 1
        elif not seen[col[p]]:
            seen[col[p]], in_blocks = -1, in_blocks + 1
    for j in range(len(seen) if blocks else 0):
        appearances[j] += in_blocks // blocks if seen[j] else 0

    stop = 0
    for cone in range(len(kept) - blocks):
        first, stop_row = stop, cone + 1 if cone < linear else starts[cone - linear + 1]
        while stop < len(row) and row[stop] < stop_row:
            stop += 1
        if cone >= zero:
            kept[cone] = _stays(part(col, first, stop), appearances, seen, 2 * cone + 1)


@subroutine
def _stays(columns: Ints, appearances: Ints, seen: Ints, mark: int) -> bool:
    """A long row goes if most of its variables are in so many rows that they are as good as coupled already."""
    distinct = crowded = 0
    for p in range(len(columns)):
        distinct += seen[columns[p]] != mark
        seen[columns[p]] = mark
    for p in range(len(columns) if distinct > SHORT else 0):
        crowded += seen[columns[p]] == mark and 2 * appearances[columns[p]] >= distinct
        seen[columns[p]] = mark + 1
    return distinct > SHORT and 2 * crowded < distinct
