"""Presolve builds these rows itself, together with the equalities, from the bounds and the `lp` blocks."""

from typing import TYPE_CHECKING

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.kind import ConeKind, Placement, Segment
from conewright.solver.cones.projection import Projection
from conewright.solver.problem import Block, LinearBlock
from conewright.solver.substitution import Substitution

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone


class NonnegativeKind(ConeKind):
    noun = "linear row"
    block_types = ("lp",)
    size = 1
    has_projection = True

    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        from conewright.solver.cones.nonnegative.scaling import Nonnegative

        return Nonnegative(placement.first_row, len(batch.sizes))

    def projection(self, segment: Segment) -> Projection:
        from conewright.solver.cones.nonnegative.projection import NonnegativeProjection

        return NonnegativeProjection(len(segment.sizes))

    def restated(self, block: Block, change: Substitution, factors: Floats) -> Block:
        assert isinstance(block, LinearBlock)
        lower, upper = (-factors * change.constant(block.A, -limit) for limit in (block.lower, block.upper))
        return LinearBlock(change.matrix(block.A, factors), lower, upper, block.name)

    def warm_up_problems(self) -> list[dict[str, object]]:
        """One with a dominated column and a limit of noise; and one with many doubletons, that is factored sparsely."""
        small = {"type": "lp", "A": [[1, 1, -1]], "lower": 1}
        size = 150
        pairs = {"type": "lp", "A": np.eye(size, 2 * size) - np.eye(size, 2 * size, size), "equals": 0}
        chain = {"type": "lp", "A": sum(np.eye(size - 2, 2 * size, k) for k in range(3)), "equals": 1}
        return [
            {"c": [1, 2, 1], "lower": [0, 0, 1e-17], "blocks": [small]},
            {"c": np.arange(2 * size), "lower": 0, "blocks": [pairs, chain]},
        ]


NONNEGATIVE = NonnegativeKind()
