"""Its dual is the closure of -u0·exp(u1/u0 - 1) ≤ u2, u0 < 0."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.check import Check
from conewright.solver.cones.exponential.check import ExponentialCheck
from conewright.solver.cones.kind import ConeKind, Placement, Segment
from conewright.solver.cones.nonsymmetric import warm_up_problems
from conewright.solver.cones.projection import Projection
from conewright.solver.problem import Block, ConeBlock

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone


class ExponentialKind(ConeKind):
    noun = "exponential cone"
    block_types = ("exp",)
    size = 3
    symmetric = False
    has_projection = True

    def from_dual(self, parameters: Floats) -> Floats:
        return np.broadcast_to([[1.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]], (len(parameters), 3, 3))

    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        from conewright.solver.cones.exponential.scaling import Exponential

        return Exponential(placement.first_row, len(batch.sizes))

    def projection(self, segment: Segment) -> Projection:
        from conewright.solver.cones.exponential.projection import ExponentialProjection

        return ExponentialProjection(len(segment.sizes))

    def check(self, blocks: Sequence[tuple[int, Block]]) -> Check:
        return ExponentialCheck([(index, block) for index, block in blocks if isinstance(block, ConeBlock)])

    def warm_up_problems(self) -> list[dict[str, object]]:
        return warm_up_problems({"type": "exp", "b": [-1, 1, 1]})


EXPONENTIAL = ExponentialKind()
