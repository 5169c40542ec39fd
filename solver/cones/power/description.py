"""Its dual is (u0/α)^α·(u1/(1-α))^(1-α) ≥ |u2|, u0, u1 ≥ 0."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.check import Check
from conewright.solver.cones.kind import ConeKind, Parameter, Placement, Segment
from conewright.solver.cones.nonsymmetric import warm_up_problems
from conewright.solver.cones.power.check import PowerCheck
from conewright.solver.cones.projection import Projection
from conewright.solver.problem import Block, ConeBlock

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone


class PowerKind(ConeKind):
    noun = "power cone"
    block_types = ("pow",)
    size = 3
    parameter = Parameter("alpha", 0.0, 1.0)
    symmetric = False
    has_projection = True

    def from_dual(self, parameters: Floats) -> Floats:
        diagonals = np.column_stack([1 / parameters, 1 / (1 - parameters), np.ones(len(parameters))])
        return diagonals[:, :, None] * np.eye(3)

    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        from conewright.solver.cones.power.scaling import Power

        return Power(placement.first_row, batch.parameters)

    def projection(self, segment: Segment) -> Projection:
        from conewright.solver.cones.power.projection import PowerProjection

        return PowerProjection(segment.parameters)

    def check(self, blocks: Sequence[tuple[int, Block]]) -> Check:
        return PowerCheck([(index, block) for index, block in blocks if isinstance(block, ConeBlock)])

    def warm_up_problems(self) -> list[dict[str, object]]:
        return warm_up_problems({"type": "pow", "b": [1, 1, 0], "alpha": 0.3})


POWER = PowerKind()
