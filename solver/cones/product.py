"""The scalings of several cones as one. Rows that belong to none of them, the equalities, are left alone."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.cones.cone import Cone, Move, Scaling, on_rows
from conewright.solver.linalg.compiled import part, subroutine
from conewright.solver.linalg.structures import Structure, method


class ProductScaling(Structure):
    parts: tuple[Scaling, ...]
    point: Floats
    gap: float  # s'z
    version: int  # counts the pairs that it has been the scaling of

    def __init__(self, cones: Sequence[Cone], rows: int) -> None:
        self.point = point = np.zeros(rows)
        self.parts = tuple([cone.workspace(point[cone.rows]) for cone in cones])

    @classmethod
    def at(cls, cones: Sequence[Cone], s: Floats, z: Floats) -> Self | None:
        scaling = cls(cones, len(s))
        return scaling if scaling.reset(s, z) else None

    @method
    def reset(self, s: Floats, z: Floats) -> bool:
        self.version += 1
        for own in self.parts:
            if not own.reset(part(s, own.first, own.stop), part(z, own.first, own.stop)):
                return False
        self.gap = self.against_slack(self.point)
        return True

    @subroutine
    def follow(self, old: Self, move: Move, primal: float, dual: float, s: Floats, z: Floats) -> bool:
        self.version += 1
        for k in range(len(self.parts)):
            first, stop = self.parts[k].first, self.parts[k].stop
            own_move, own_s, own_z = on_rows(move, first, stop), part(s, first, stop), part(z, first, stop)
            if not self.parts[k].follow(old.parts[k], own_move, primal, dual, own_s, own_z):
                return False
        self.gap = self.against_slack(self.point)
        return True

    @method
    def against_slack(self, dual: Floats) -> float:
        """s'dz, for dz given in the frame."""
        total = 0.0
        for own in self.parts:
            total += own.against_slack(part(dual, own.first, own.stop))
        return total

    @subroutine
    def target(self, centre: float, move: Move, out: Floats) -> None:
        for own in self.parts:
            own.target(centre, on_rows(move, own.first, own.stop), part(out, own.first, own.stop))

    @method
    def limits(self, move: Move, longest: float) -> tuple[float, float]:
        primal = dual = longest
        for own in self.parts:
            primal, dual = own.limits(on_rows(move, own.first, own.stop), primal, dual)
        return primal, dual

    @subroutine
    def recentre(self, move: Move, primal: float, dual: float, low: float, high: float, out: Floats) -> None:
        for own in self.parts:
            own.recentre(on_rows(move, own.first, own.stop), primal, dual, low, high, part(out, own.first, own.stop))
