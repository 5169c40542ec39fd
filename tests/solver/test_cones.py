"""One set of algebraic identities, run on every cone."""

import numpy as np
import pytest

from conewright.solver.cones.cone import Move
from conewright.solver.cones.nonnegative.scaling import Nonnegative
from conewright.solver.cones.second_order.scaling import SecondOrder
from conewright.solver.cones.semidefinite.hkm_scaling import LargeSemidefinite, sparse_pattern
from conewright.solver.cones.semidefinite.scaling import Semidefinite
from conewright.solver.cones.semidefinite.sparse_factor import with_sparse_factor
from conewright.solver.linalg.lanczos import step_to_boundary
from conewright.solver.packing import pack_into, packed_entry, packed_index, unpacked

ORDER = 40
BAND = np.subtract(*packed_entry(np.arange(ORDER * (ORDER + 1) // 2), ORDER)) >= -1
BAND[[5, 17, 300]] = True  # so that the factor has fill, and an order of its own
CONES = {
    "nonnegative": lambda: Nonnegative(0, 7),
    "second order": lambda: SecondOrder(0, np.array([1, 2, 3, 3, 20])),
    "semidefinite": lambda: Semidefinite(0, np.array([1, 2, 5, 5, 12])),
    "large and dense": lambda: LargeSemidefinite(0, ORDER, None),
    "large and sparse": lambda: LargeSemidefinite(0, ORDER, sparse_pattern(ORDER, BAND)),
    "with a sparse factor": lambda: with_sparse_factor(0, ORDER, sparse_pattern(ORDER, BAND)),
}


def packed(matrix):
    vector = np.empty(len(matrix) * (len(matrix) + 1) // 2)
    pack_into(np.ascontiguousarray(matrix), vector)
    return vector


def spectrum(cone, v):
    """The eigenvalues of v, worked out without the cone's own code."""
    if isinstance(cone, Nonnegative):
        return v
    if isinstance(cone, SecondOrder):
        return np.concatenate([p[0] + np.array([-1, 1]) * np.linalg.norm(p[1:]) for p in np.split(v, cone.heads[1:])])
    sizes = getattr(cone, "sizes", np.array([cone.degree]))
    pieces = np.split(v, np.cumsum(sizes * (sizes + 1) // 2)[:-1])
    return np.concatenate(
        [np.linalg.eigvalsh(unpacked(piece, size)) for piece, size in zip(pieces, sizes, strict=True)]
    )


def through(function, v):
    out = np.empty_like(v)
    function(v, out)
    return out


class Case:
    def __init__(self, cone):
        self.cone, self.rng, self.e = cone, np.random.default_rng(0), cone.identity()
        self.s, self.z = (v + (0.5 - spectrum(cone, v).min()) * self.e for v in (self.primal(), self.dual()))
        self.scaling = cone.scaling(self.s, self.z)

    def dual(self):
        return self.rng.normal(size=len(self.e))

    def primal(self):
        return self.dual() * (1 if getattr(self.cone, "pattern", None) is None else BAND)

    def move(self, ds, dual):
        return Move(ds, through(self.scaling.scale, ds), dual), through(self.scaling.unscale, dual)


@pytest.fixture(params=CONES)
def case(request):
    return Case(CONES[request.param]())


def test_the_identity_has_unit_eigenvalues_and_gives_the_degree(case):
    np.testing.assert_allclose(spectrum(case.cone, case.e), 1)
    assert case.e @ case.e == case.cone.degree


def test_s_and_z_meet_in_the_frame(case):
    scaling = case.scaling
    np.testing.assert_allclose(through(scaling.scale, case.s), scaling.point, atol=1e-10)
    np.testing.assert_allclose(through(scaling.unscale, scaling.point), case.z, atol=1e-10)
    assert scaling.against_slack(scaling.point) == pytest.approx(case.s @ case.z)


def test_the_metric_is_symmetric_and_positive(case):
    u, v = case.primal(), case.primal()
    Hu, Hv = (through(case.scaling.unscale, through(case.scaling.scale, w)) for w in (u, v))
    assert v @ Hu == pytest.approx(u @ Hv)
    assert u @ Hu > 0


def test_a_partial_scaling_agrees_where_the_data_are(case):
    v, partial = case.primal(), np.empty(len(case.e))
    case.scaling.scale_for_data(v, partial)
    np.testing.assert_allclose(partial[v != 0], through(case.scaling.scale, v)[v != 0], atol=1e-10)


def test_the_target_has_the_right_trace(case):
    """s'g = centre·degree - ds'dz."""
    (move, dz), target = case.move(case.primal(), case.dual()), np.empty(len(case.e))
    case.scaling.target(0.7, move, target)
    assert case.scaling.against_slack(target) == pytest.approx(0.7 * case.cone.degree - move.ds @ dz)


def test_a_centring_target_is_the_inverse_of_s(case):
    still, target = np.zeros(len(case.e)), np.empty(len(case.e))
    case.scaling.target(1.0, Move(still, still, still), target)
    inverse = through(case.scaling.unscale, target)
    np.testing.assert_allclose(np.sort(spectrum(case.cone, inverse)), np.sort(1 / spectrum(case.cone, case.s)))


def test_the_step_limits_reach_the_boundary(case):
    move, dz = case.move(case.primal(), case.dual())
    for v, change, step in zip((case.s, case.z), (move.ds, dz), case.scaling.limits(move, 1e3, 1e3), strict=True):
        assert spectrum(case.cone, v + 0.999 * step * change).min() > 0
        assert spectrum(case.cone, v + 1.02 * step * change).min() < 0


def test_an_updated_scaling_is_the_scaling_of_the_new_point(case):
    move, dz = case.move(case.primal(), case.dual())
    primal, dual = (0.9 * step for step in case.scaling.limits(move, 1e3, 1e3))
    s, z, v = case.s + primal * move.ds, case.z + dual * dz, case.primal()
    updated, fresh = case.cone.scaling(case.e, case.e), case.cone.scaling(s, z)
    through(updated.scale, v)  # nothing of the pair before may linger in the workspace
    assert updated.follow(case.scaling, move, primal, dual, s, z)
    np.testing.assert_allclose(*(through(w.unscale, through(w.scale, v)) for w in (updated, fresh)), atol=1e-8)
    np.testing.assert_allclose(through(updated.scale, s), updated.point, atol=1e-9)
    assert not updated.follow(case.scaling, move, 2 * primal, dual, case.s + 2 * primal * move.ds, z)
    assert updated.reset(case.s, case.z)
    np.testing.assert_allclose(updated.point, case.scaling.point)


def test_the_sparse_forms_of_a_second_order_scaling():
    case = Case(SecondOrder(0, np.array([6])))
    W = np.array([through(case.scaling.scale_dual, unit) for unit in np.eye(6)])
    case.scaling.square()
    d, u, v = case.scaling.metric.reshape(3, -1)
    np.testing.assert_allclose(np.diag(d) + np.outer(u, u) - np.outer(v, v), W @ W, atol=1e-12)
    assert np.linalg.eigvalsh(np.diag(d) - np.outer(v, v)).min() > 0
    case.scaling.inverse_square()
    d, v, _ = case.scaling.metric.reshape(3, -1)
    np.testing.assert_allclose(np.diag(d) + np.outer(v, v), np.linalg.inv(W @ W), atol=1e-12)


def test_packing_is_an_isometry_with_invertible_indices():
    matrix = np.cov(np.random.default_rng(0).normal(size=(37, 50)))
    assert packed(matrix) @ packed(matrix) == pytest.approx((matrix**2).sum())
    np.testing.assert_allclose(unpacked(packed(matrix), 37), matrix)
    index = np.arange(3000 * 3001 // 2)
    row, col = packed_entry(index, 3000)
    assert (row <= col).all() and (col < 3000).all() and np.array_equal(packed_index(row, col, 3000), index)


def test_lanczos_with_eigenvalues_clustered_far_from_zero():
    basis = np.linalg.qr(np.random.default_rng(0).normal(size=(50, 50)))[0]
    change = (basis * np.r_[-1.384, np.linspace(-1.38, -1.35, 48), -1.1]) @ basis.T
    assert step_to_boundary(np.eye(50), change, 0.73) == pytest.approx(1 / 1.384, rel=0.01)
