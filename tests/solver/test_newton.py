"""Every way of solving the Newton equations must satisfy them, and the embedding's two forms must agree."""

from dataclasses import replace

import numpy as np
import pytest

from conewright.solver import Resources, parse_problem
from conewright.solver.linalg.gram import Gram
from conewright.solver.linalg.refinement import refine
from conewright.solver.linalg.rows import RowMatrix
from conewright.solver.methods.best import Best
from conewright.solver.methods.conic import reduced_matrix
from conewright.solver.methods.conic.attempt import Checkpoint, _ConvergenceTest, _resumed, newton_system
from conewright.solver.methods.conic.embedding import NearRay, NearSolution, RightSide
from conewright.solver.methods.conic.iterate import Iterate
from conewright.solver.methods.conic.least_squares import LeastSquaresSystem
from conewright.solver.methods.conic.model import Model
from conewright.solver.methods.conic.newton import direction_in
from conewright.solver.methods.conic.progress import Progress
from conewright.solver.methods.conic.records import Records
from conewright.solver.methods.conic.reduced_system import ReducedSystem
from conewright.solver.methods.conic.start import starting_point
from conewright.solver.methods.conic.strategy import FAST
from conewright.solver.monitor import Monitor
from conewright.solver.presolve import Presolved
from conewright.solver.triplets import Triplets
from tests.solver.planted import with_optimum

STRATEGIES = {
    "fast": FAST,
    "unreduced": replace(FAST, eliminate=False, hkm=False),
    "qr": replace(FAST, orthogonal=True, hkm=False),
}


def factored(strategy):
    kinds = ["lp", "soc", "psd", "large psd", "rsoc"]
    problem, _ = with_optimum(1, kinds, n=30, curved=not strategy.orthogonal)
    model = Model(Presolved(parse_problem(problem)).form, strategy)
    system = LeastSquaresSystem(model) if strategy.orthogonal else ReducedSystem(model, strategy, lambda size: None)
    iterate = starting_point(model, system)
    system.factor(iterate.scaling, 1.0)
    return model, system, iterate


@pytest.mark.parametrize("storage", ["dense", "sparse"])
@pytest.mark.parametrize("name", STRATEGIES)
def test_a_direction_meets_the_equations(name, storage, monkeypatch):
    monkeypatch.setattr(reduced_matrix, "ALWAYS_DENSE", 0)
    monkeypatch.setattr(reduced_matrix, "DENSE_SHARE", 0 if storage == "dense" else np.inf)
    model, system, iterate = factored(STRATEGIES[name])
    A, target = np.zeros((model.m, model.n)), -0.3 * iterate.scaling.point
    A[model.entries.row, model.entries.col] = model.entries.value
    system.set_residuals(iterate.dual_residual, iterate.primal_residual)
    dx, dz, move = direction_in(vector := system.new_direction(), model.n)
    work = system.solve(0.6, target, unknowns := np.empty(len(system.unknowns)))
    system.move(unknowns, 0.6, target, move)
    system.complete(unknowns, vector)
    assert system.refine(vector, 0.6, 1e-10, 1e-10) == pytest.approx(system.error(vector, 0.6, 1e-10, 1e-10), abs=0.1)
    np.testing.assert_allclose(unknowns[: model.n], dx, atol=1e-3)
    Pdx = model.P_entries.times(dx, model.n)
    np.testing.assert_allclose(Pdx - A.T @ dz, -0.6 * iterate.dual_residual, atol=1e-9)
    np.testing.assert_allclose(A @ dx - move.ds, -0.6 * iterate.primal_residual, atol=1e-9)
    np.testing.assert_allclose((move.primal + move.dual)[model.equalities :], target[model.equalities :], atol=1e-6)
    assert work == pytest.approx(iterate.dual_residual @ dx + iterate.primal_residual @ dz, rel=1e-4)


def test_both_forms_of_the_embedding_give_one_direction():
    model, system, iterate = factored(FAST)
    aim = RightSide(model.m)
    aim.residual_share, aim.affine_share, aim.kappa_correction = 0.8, 0.9, 0.1
    aim.correction, aim.corrected = 0.2 * iterate.scaling.point, True

    def solved(form):
        (embedding := form(system, np.empty(model.m))).prepare(iterate)
        return embedding.solve(iterate, aim, False, unknowns := np.empty(len(system.unknowns))), unknowns

    (t, unknowns), (ray_t, ray_unknowns) = solved(NearSolution), solved(NearRay)
    assert ray_t == pytest.approx(t)
    np.testing.assert_allclose(ray_unknowns, unknowns, atol=1e-6)


def test_a_gram_matrix_with_a_dense_core_and_sparse_rows():
    rng = np.random.default_rng(0)
    B = rng.normal(size=(90, 80)) * (rng.random((90, 80)) < 0.04)
    B[:50, 10:60] = rng.normal(size=(50, 50))
    (row, col), weights = map(np.ascontiguousarray, np.nonzero(B)), rng.normal(size=90)
    gram, product = Gram(row, col, *B.shape), np.zeros((80, 80))
    gram.compute(B[row, col], weights, values := np.empty(len(gram.row)))
    np.add.at(product, (np.maximum(gram.row, gram.col), np.minimum(gram.row, gram.col)), values)
    np.testing.assert_allclose(product, np.tril(B.T * weights @ B), atol=1e-10)


def test_refinement_converges_where_plain_refinement_would_diverge():
    scales, x = np.array([1.0, 1, 1, 5, 1e-3]), np.zeros(5)
    error = refine(x, np.full(5, 1e9), lambda e: (e.copy(), scales * e), steps=5)
    assert error <= 1
    np.testing.assert_allclose(x, 1e9 / scales)


def test_a_checkpoint_that_drifted_just_outside_its_cone_is_resumed():
    block = {"type": "psd", "size": 2, "F0": [[0, 1], [1, 0]], "F": [np.diag([1, 0]), np.diag([0, 1])]}
    model = Model(Presolved(parse_problem({"c": [1, 1], "blocks": [block]})).form, FAST)
    s, z = np.array([2.0, 0, 2]), np.array([1, -(2**0.5) * (1 + 1e-10), 1])
    point = _resumed(model, Checkpoint(np.zeros(model.n), s, z, 1.0))
    assert np.array_equal(point.s, s)
    np.testing.assert_allclose(point.z, z, rtol=2e-9)
    assert _resumed(model, Checkpoint(np.zeros(model.n), s, -z, 1.0)) is None


def test_the_best_point_and_the_checkpoint_outlive_the_steps_that_follow():
    """Each step overwrites the iterate before the last, so these two must have been copied by then."""
    problem = parse_problem(with_optimum(1, ["lp", "soc"], n=8)[0])
    monitor = Monitor(problem.options, Resources())
    records = Records(Presolved(problem), Best(problem, problem.options, monitor))
    system = newton_system(records.presolved.form, FAST, monitor)
    progress = Progress(system, records, target=1e-8, careful=False, insist=False)
    test, model = _ConvergenceTest(system.model, progress, records, monitor), system.model
    good = starting_point(model, system)
    x, z, worse = good.x.copy(), good.z.copy(), Iterate.at(model, good.x + 1e3, 1e3 * good.s, 1e3 * good.z)
    worse.accurate = False
    test(good)
    test(worse)
    good.x[:] = good.z[:] = np.nan
    progress.submit_best()
    assert np.array_equal(test.checkpoint.x, x) and np.array_equal(test.checkpoint.z, z)
    expected = records.presolved.evidence("optimality", *model.unscaled(x, z))[1]
    assert np.array_equal(records.best.point.evidence.x, expected.x)


@pytest.mark.parametrize("density", [0, 0.02, 0.6, 1])
def test_products_by_short_long_and_full_rows(density):
    rng = np.random.default_rng(0)
    A = rng.normal(size=(31, 70)) * (rng.random((31, 70)) < density)
    A[7] = 0
    row, col = map(np.ascontiguousarray, np.nonzero(A))
    matrix, x, z = RowMatrix(Triplets(row, col, A[row, col])), rng.normal(size=70), rng.normal(size=31)
    matrix.add_product(x, product := z.copy())
    matrix.add_transposed(-2.0, z, transposed := x.copy())
    matrix.add_magnitudes(x, z, of_rows := np.zeros(31), of_columns := np.zeros(70))
    expected = z + A @ x, x - 2 * z @ A, abs(A) @ abs(x), abs(z) @ abs(A)
    np.testing.assert_allclose(np.r_[product, transposed, of_rows, of_columns], np.concatenate(expected), atol=1e-12)
