"""A cone that is defined outside the package, and registered, is read, stored, solved and checked like any other.

The toy is the wedge slope·v0 ≥ |v1|. It is the orthant in the coordinates Mv, where M = [[slope, 1], [slope, -1]].
"""

import numpy as np
import pytest
from scipy.linalg import block_diag

from conewright.solver import ProblemError, parse_problem, solve
from conewright.solver.cones import table
from conewright.solver.cones.check import VectorCheck, ratio
from conewright.solver.cones.cone import Cone, MatrixPart, Scaling
from conewright.solver.cones.kind import ConeKind, Parameter
from conewright.workers.task import Task, pack_task, unpack_task


class WedgeScaling(Scaling):
    def __init__(self, cone, point):
        super().__init__(cone, point)
        self.M = cone.M

    def reset(self, s, z):
        s, z = self.M @ s, np.linalg.solve(self.M.T, z)
        if inside := min(*s, *z) > 0:
            self.point[:], self.W_inverse = np.sqrt(s * z), np.sqrt(z / s)[:, None] * self.M
        return inside

    def scale(self, ds, out):
        out[:] = self.W_inverse @ ds

    def unscale(self, dual, out):
        out[:] = dual @ self.W_inverse

    def inverse_square(self):
        self.metric = self.W_inverse.ravel()

    def target(self, centre, move, out):
        out[:] = (centre - move.primal * move.dual) / self.point

    def limits(self, move, primal, dual):
        return tuple(1 / max(1 / step, *(-d / self.point)) for step, d in ((primal, move.primal), (dual, move.dual)))


class WedgePart(MatrixPart):
    def __init__(self, A):
        self.A, (self.row, self.col) = A, np.tril_indices(A.shape[1])

    def fill(self, metric, out):
        scaled = metric.reshape(len(self.A), -1) @ self.A
        out[:] = (scaled.T @ scaled)[self.row, self.col]


class Wedge(Cone):
    def __init__(self, first_row, slopes):
        self.slopes, self.M = slopes, block_diag(*([[slope, 1], [slope, -1]] for slope in slopes))
        self.rows, self.degree = slice(first_row, first_row + len(self.M)), len(self.M)

    def identity(self):
        return np.tile([np.sqrt(2), 0], len(self.slopes))

    def workspace(self, point):
        return WedgeScaling(self, point)

    def eliminated_part(self, A, variables):
        dense = np.zeros((self.degree, variables))
        dense[A.row, A.col] = A.value
        return WedgePart(dense)


class WedgeCheck(VectorCheck):
    def __init__(self, blocks):
        super().__init__(blocks)
        self.slopes = np.concatenate([block.parameters for _, block in blocks])

    def margins(self, v, enough):
        return self.slopes * v[0::2] - np.abs(v[1::2])

    def dual_margins(self, duals):
        return duals[0::2] / self.slopes - np.abs(duals[1::2])

    def sizes(self, magnitudes):
        return (magnitudes[0::2] + magnitudes[1::2]).repeat(2)

    def violations(self, v, sizes):
        return ratio(np.maximum(-self.margins(v, None), 0), sizes[0::2])

    def dual_violations(self, duals, kept):
        return ratio(np.maximum(-self.dual_margins(duals * kept), 0), self.sizes(np.abs(duals * kept))[0::2])


class WedgeKind(ConeKind):
    noun, block_types, size, parameter = "wedge", ("wedge",), 2, Parameter("slope", 0, np.inf)
    symmetric = may_be_kept = False

    def cone(self, batch, placement):
        return Wedge(placement.first_row, batch.parameters)

    def check(self, blocks):
        return WedgeCheck(blocks)


@pytest.fixture
def wedge():
    table.register(kind := WedgeKind())
    yield {"type": "wedge", "vars": [0, 1, 0, 2], "slope": [2, 3]}
    table.KINDS.remove(kind)


def test_it_is_solved_beside_the_other_cones(wedge):
    disc = {"type": "soc", "A": [[0, 0, 0], [0, 1, 0], [0, 0, 1]], "b": [10, 0, 0]}
    problem = parse_problem({"c": [0, -1, 1], "upper": [1, None, None], "blocks": [wedge, disc]})
    result = solve(unpack_task(bytearray(pack_task(Task(problem, problem.options)))).problem)
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, [1, 2, -3], atol=1e-6)
    np.testing.assert_allclose(result.blocks[0].dual, [2, -1, 3, 1], atol=1e-6)


def test_it_takes_part_in_a_proof_of_infeasibility(wedge):
    result = solve(parse_problem({"c": [0, 0, 0], "lower": [0, 3, 0], "upper": [1, 9, 9], "blocks": [wedge]}))
    assert result.status == "infeasible"
    assert {0, 1} <= {*result.certificate.conflicts[-1].rows}


def test_its_keys_are_checked_and_other_methods_refuse_it(wedge):
    with pytest.raises(ProblemError, match=r"slope\[1\] is -3"):
        parse_problem({"c": [0, 0, 0], "blocks": [wedge | {"slope": [2, -3]}]})
    with pytest.raises(ProblemError, match=r"blocks\[0\] is a wedge"):
        solve(parse_problem({"c": [0, 0, 0], "blocks": [wedge], "options": {"method": "nlp"}}))
    with pytest.raises(ValueError, match="is taken"):
        table.register(WedgeKind())
