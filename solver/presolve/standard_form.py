"""A convex problem in standard conic form, and the way back to the user's duals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from conewright.solver.arrays import Floats, Ints
from conewright.solver.cones.kind import ConeKind
from conewright.solver.cones.table import KINDS, kind_of
from conewright.solver.linalg.compiled import kernel
from conewright.solver.presolve.form import ConicForm, Layout
from conewright.solver.presolve.limit_rows import LimitRows
from conewright.solver.presolve.quadratic_rows import as_linear_row, as_rotated_cone
from conewright.solver.problem import (
    Block,
    ConeBlock,
    Entries,
    LinearBlock,
    Problem,
    QuadraticBlock,
    SecondOrderBlock,
    SemidefiniteBlock,
)
from conewright.solver.triplets import Triplets, canonical, joined


class StandardForm:
    """`form` is the problem as a minimisation, and `duals` takes that form's z to the user's blocks."""

    def __init__(self, problem: Problem) -> None:
        self._stated, self._blocks = problem.blocks, list(problem.blocks)
        blocks, linear, self._linear, self._squared = self._blocks, [], [], []
        members: dict[ConeKind | None, list[int]] = {}
        for index, block in enumerate(blocks):
            if isinstance(block, QuadraticBlock):
                blocks[index] = block = _without_quadratic(block)
                self._squared += [index] * isinstance(block, SecondOrderBlock)
            if isinstance(block, LinearBlock):
                linear.append(block)
                self._linear.append(index)
            else:
                members.setdefault(kind_of(block.type), []).append(index)
        self._limits = limits = LimitRows(problem, linear)
        A, b, segments = limits.A, limits.b, []
        del limits.A, limits.b  # they will be in the form
        self._cones = []
        if members:
            entries, constants, first = [A], [b], len(b)
            for kind in filter(members.__contains__, KINDS):
                segment, A, b, duals = kind.standard_rows([blocks[index] for index in members[kind]])
                entries.append(Triplets(A.row + first, A.col, A.value))
                constants.append(b)
                segments += [segment] if len(b) else []
                self._cones.append((kind, members[kind], slice(first, first + len(b)), duals))
                first += len(b)
            A, b = joined(entries), np.concatenate(constants)
        c, P = problem.minimised
        layout = Layout(limits.equalities, limits.count - limits.equalities, tuple(segments))
        self.form = ConicForm(c, _sorted(A, len(c)), b, layout, _sorted(P, len(c)), problem.sign * problem.offset)

    def duals(self, z: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        """The duals of the bounds and of the blocks."""
        bounds, *rows = self._limits.duals(z)
        if not self._cones:
            return bounds, tuple(rows)
        found = dict(zip(self._linear, rows, strict=True))
        for _, members, span, duals in self._cones:
            found.update(zip(members, duals(z[span]), strict=True))
        for index in self._squared:
            # The cone's first row is the room left under the limit, divided by its constant second row.
            stated, block = self._stated[index], self._blocks[index]
            assert isinstance(stated, QuadraticBlock) and isinstance(block, SecondOrderBlock)
            found[index] = found[index][:1] / block.b[1] * (-1.0 if stated.upper < np.inf else 1.0)
        return bounds, tuple([found[index] for index in range(len(found))])

    def multipliers(self, x: Floats, bounds: Floats, duals: Sequence[Floats]) -> Floats:
        """The inverse of `duals`, at the point x."""
        z = [self._limits.multipliers(bounds, [duals[index] for index in self._linear])]
        for kind, members, _, _ in self._cones:
            # A cone's rows are restated by an isometry, which takes its duals where it takes its constants.
            blocks = [_with_dual_as_constant(self._stated[at], self._blocks[at], duals[at], x) for at in members]
            z.append(kind.standard_rows(blocks).b)
        return np.concatenate(z)


def _sorted(entries: Triplets, columns: int) -> Triplets:
    return entries if not len(entries.row) or _is_canonical(*entries) else canonical(entries, columns)


@kernel
def _is_canonical(row: Ints, col: Ints, value: Floats) -> bool:
    faults = int(value[0] == 0)
    for p in range(len(row) - 1):
        follows = (row[p + 1] > row[p]) | ((row[p + 1] == row[p]) & (col[p + 1] > col[p]))
        faults += ~follows | (value[p + 1] == 0)
    return faults == 0


def _with_dual_as_constant(stated: Block, block: Block, dual: Floats, x: Floats) -> Block:
    if isinstance(block, SemidefiniteBlock):
        row, col = np.triu_indices(block.size)
        return replace(block, F0=Entries(row, col, dual[row, col]))
    assert isinstance(block, SecondOrderBlock | ConeBlock)
    if isinstance(stated, QuadraticBlock):  # the cone's dual is the multiplier times the gradient of v0·v1 - ½‖v2…‖²
        v = block.A @ x + block.b
        dual = abs(dual[0]) * np.concatenate([v[1::-1], -v[2:]])
    return replace(block, b=dual)


def _without_quadratic(block: QuadraticBlock) -> Block:
    curved = block.P.data.any() and (block.lower > -np.inf or block.upper < np.inf)
    return as_rotated_cone(block) if curved else as_linear_row(block)
