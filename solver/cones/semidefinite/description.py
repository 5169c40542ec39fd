"""A matrix of order n takes n(n + 1)/2 rows, packed as in `solver.packing`. They never stay in the Newton matrix."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.check import Check
from conewright.solver.cones.kind import ConeKind, Placement, Segment, StandardRows
from conewright.solver.cones.projection import Projection
from conewright.solver.problem import Block, Entries, LinearEntries, SemidefiniteBlock
from conewright.solver.substitution import Substitution
from conewright.solver.triplets import NO_PRODUCTS, Products, Triplets

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone

LARGE_ORDER = 45  # from here the HKM direction is worth its slightly shorter steps


class SemidefiniteKind(ConeKind):
    noun = "semidefinite block"
    block_types = ("psd",)
    may_be_kept = False
    has_projection = True

    def lengths(self, sizes: Ints) -> Ints:
        return sizes * (sizes + 1) // 2

    def standard_rows(self, blocks: Sequence[Block]) -> StandardRows:
        from conewright.solver.cones.semidefinite.packed_rows import packed_rows

        return packed_rows(self, [block for block in blocks if isinstance(block, SemidefiniteBlock)])

    def batches(self, segment: Segment, hkm: bool) -> list[Ints]:
        """The small blocks together, then each large one alone."""
        if not hkm or max(segment.sizes.tolist()) <= LARGE_ORDER:
            return super().batches(segment, hkm)
        large = segment.sizes > LARGE_ORDER
        return [np.flatnonzero(~large), *np.flatnonzero(large)[:, None]]

    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        from conewright.solver.cones.semidefinite.choice import cone_for

        return cone_for(batch.sizes, placement, hkm=placement.hkm and batch.sizes[0] > LARGE_ORDER)

    def projection(self, segment: Segment) -> Projection:
        from conewright.solver.cones.semidefinite.projection import semidefinite_projection

        return semidefinite_projection(segment.sizes)

    def check(self, blocks: Sequence[tuple[int, Block]]) -> Check:
        from conewright.solver.cones.semidefinite.check import SemidefiniteCheck

        return SemidefiniteCheck([(index, block) for index, block in blocks if isinstance(block, SemidefiniteBlock)])

    def restated(self, block: Block, change: Substitution, factors: Floats) -> Block:
        """The factors are the diagonal's, so this is a congruence by their square roots."""
        assert isinstance(block, SemidefiniteBlock)
        F0, F, K, size, root = block.F0, block.F, block.K, block.size, np.sqrt(factors)

        def place(entries: Entries) -> Ints:
            return entries.row * size + entries.col

        def factor(places: Ints) -> Floats:
            return root[places // size] * root[places % size]

        products = NO_PRODUCTS if K is None else Products(place(K), K.var, K.var2, K.value)
        constants, terms = change.polynomials(place(F0), F0.value, Triplets(place(F), F.var, F.value), products)
        if K is not None:
            K = replace(K, value=K.value * factor(products.row) * change.units[K.var] * change.units[K.var2])
        F0 = Entries(*np.divmod(constants.row, size), constants.value * factor(constants.row))
        F = LinearEntries(*np.divmod(terms.row, size), terms.value * factor(terms.row), terms.col)
        return SemidefiniteBlock(size, F0, F, K, block.name)

    def warm_up_problems(self) -> list[dict[str, object]]:
        order = LARGE_ORDER + 25  # large enough for the sparse product, too
        index, ones = np.arange(order), np.ones(order)
        # The first graph has a sparse Cholesky factor, and the second has not.
        graphs = [np.eye(order, k=1), np.eye(order, k=1) + sum(np.eye(order, k=k) for k in (7, 18, 29))]
        diagonal = {"var": index, "row": index, "col": index, "value": ones}
        small = {"type": "psd", "size": 2, "F0": [[0, 1], [1, 0]], "F": [[[1, 0], [0, 0]], [[0, 0], [0, 1]]]}
        full = [F + F.T for F in np.random.default_rng(0).normal(size=(60, 20, 20))]
        return [
            {"c": [1, 1], "blocks": [small]},
            {"c": np.ones(len(full)), "blocks": [{"type": "psd", "size": 20, "F0": np.eye(20), "F": full}]},
            *({"c": ones, "blocks": [{"type": "psd", "size": order, "F0": G + G.T, "F": diagonal}]} for G in graphs),
        ]


SEMIDEFINITE = SemidefiniteKind()
