"""A rotated cone becomes a plain one when its first two rows are replaced by (v0 ± v1)/√2."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from conewright.solver.arrays import NO_INTS, Floats, Ints, offsets, pieces
from conewright.solver.cones.check import Check
from conewright.solver.cones.kind import ConeKind, Placement, Segment, StandardRows
from conewright.solver.cones.projection import Projection
from conewright.solver.problem import Block, SecondOrderBlock
from conewright.solver.triplets import Triplets, joined, stacked

if TYPE_CHECKING:
    from conewright.solver.cones.cone import Cone

ROOT2 = math.sqrt(2)


class SecondOrderKind(ConeKind):
    noun = "second-order cone"
    block_types = ("soc", "rsoc")
    has_projection = True

    def standard_rows(self, blocks: Sequence[Block]) -> StandardRows:
        own = [block for block in blocks if isinstance(block, SecondOrderBlock)]
        A, starts = stacked([block.A for block in own])
        dims, heads = np.concatenate([block.dims for block in own]), NO_INTS
        if any(block.rotated for block in own):
            heads = offsets(dims)[:-1][np.repeat([block.rotated for block in own], [len(block.dims) for block in own])]
            A = _rotated_rows(A, heads, int(starts[-1]))
        b = _rotated(np.concatenate([block.b for block in own]), heads)
        segment = Segment(self, dims, np.zeros(len(dims)))
        return StandardRows(segment, A, b, lambda z: pieces(_rotated(z, heads), starts.tolist()))

    def cone(self, batch: Segment, placement: Placement) -> "Cone":
        from conewright.solver.cones.second_order.scaling import SecondOrder

        return SecondOrder(placement.first_row, batch.sizes)

    def projection(self, segment: Segment) -> Projection:
        from conewright.solver.cones.second_order.projection import SecondOrderProjection

        return SecondOrderProjection(segment.sizes)

    def check(self, blocks: Sequence[tuple[int, Block]]) -> Check:
        from conewright.solver.cones.second_order.check import SecondOrderCheck

        return SecondOrderCheck([(index, block) for index, block in blocks if isinstance(block, SecondOrderBlock)])

    def warm_up_problems(self) -> list[dict[str, object]]:
        length = 70  # long enough to be kept in a sparse matrix
        path = np.eye(length, k=1) + np.eye(length, k=-1)
        long = {"type": "soc", "A": np.eye(length) + path / 4, "b": 3 * np.eye(length)[0]}
        return [
            {"c": [1, 1, 1], "lower": 0, "blocks": [{"type": "soc", "A": np.eye(3)[::-1] + 0.1}]},
            {"c": np.cos(np.arange(length)), "lower": -1, "upper": 1, "blocks": [long]},
        ]


def _rotated(v: Floats, heads: Ints) -> Floats:
    """The rotation is its own inverse and its own transpose, so it serves for the duals too."""
    if len(heads):
        v = v.copy()
        v[heads], v[heads + 1] = (v[heads] + v[heads + 1]) / ROOT2, (v[heads] - v[heads + 1]) / ROOT2
    return v


def _rotated_rows(A: Triplets, heads: Ints, rows: int) -> Triplets:
    to_partner = np.zeros(rows, np.int64)
    to_partner[heads], to_partner[heads + 1] = 1, -1
    paired = to_partner[A.row] != 0
    row, col, value = A.where(paired)
    own = Triplets(row, col, to_partner[row] * value / ROOT2)
    return joined([A.where(~paired), own, Triplets(row + to_partner[row], col, value / ROOT2)])


SECOND_ORDER = SecondOrderKind()
