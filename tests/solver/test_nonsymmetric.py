"""The exponential and power cones: their scaling against finite differences, and solves with known answers."""

import numpy as np
import pytest
from scipy.optimize import root

from conewright.solver import ProblemError, parse_problem, solve
from conewright.solver.cones.cone import Move
from conewright.solver.cones.exponential.scaling import Exponential
from conewright.solver.cones.power.scaling import Power
from conewright.solver.cones.table import kind_of
from conewright.solver.presolve import Presolved
from conewright.solver.triplets import Triplets
from conewright.workers.task import Task, pack_task, unpack_task

ALPHAS = [None, 0.02, 0.3, 0.5, 0.9]  # None is the exponential cone


def barrier(alpha, v):
    x, y, w = v
    if alpha is None:
        return -np.log(y * np.log(w / y) - x) - np.log(y) - np.log(w)
    return -np.log(x ** (2 * alpha) * y ** (2 - 2 * alpha) - w * w) - (1 - alpha) * np.log(x) - alpha * np.log(y)


def gradient(alpha, v):
    return np.array([barrier(alpha, v + 1e-30j * unit).imag * 1e30 for unit in np.eye(3)])


def derivative(function, v, along, step=1e-4):
    return (function(v + step * along) - function(v - step * along)) / (2 * step)


def complementary(alpha, rng):
    """A point on the cone's curved boundary, and the normal there, which is on the dual cone's."""
    r, y = rng.normal(), rng.uniform(0.5, 2)
    if alpha is None:
        return y * np.array([r, 1, np.exp(r)]), np.array([-1, r - 1, np.exp(-r)])
    mean, sign = np.exp(alpha * r), rng.choice([-1, 1])
    return y * np.array([np.exp(r), 1, sign * mean]), np.array([alpha * mean / np.exp(r), (1 - alpha) * mean, -sign])


def through(function, v):
    function(v, out := np.empty(len(v)))
    return out


class Case:
    def __init__(self, alpha, depth=0.5):
        self.alpha, self.rng = alpha, np.random.default_rng(1)
        self.cone = Exponential(0, 1) if alpha is None else Power(0, np.array([alpha]))
        s, z = complementary(alpha, self.rng)
        self.s, self.z = s + depth * self.cone.identity(), z + 3 * depth * self.cone.identity()
        self.scaling = self.cone.scaling(self.s, self.z)

    def move(self, ds, dz):
        return Move(ds, through(self.scaling.scale, ds), through(self.scaling.scale_dual, dz))

    def metric(self, ds):
        return through(self.scaling.unscale, through(self.scaling.scale, ds))


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_identity_is_central_and_scaled_by_the_hessian(alpha):
    case = Case(alpha)
    e = case.cone.identity()
    np.testing.assert_allclose(-gradient(alpha, e), e, atol=1e-14)
    case.scaling = case.cone.scaling(e, 2 * e)
    for unit in np.eye(3):
        np.testing.assert_allclose(case.metric(unit), 2 * derivative(lambda v: gradient(alpha, v), e, unit), atol=1e-5)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_scaling_meets_both_secant_equations(alpha):
    case = Case(alpha)
    shadow = root(lambda v: gradient(alpha, v) + case.z, case.s * 3 / (case.s @ case.z), tol=1e-13).x
    np.testing.assert_allclose(case.metric(case.s), case.z, atol=1e-10)
    np.testing.assert_allclose(case.metric(shadow), -gradient(alpha, case.s), atol=1e-7)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("depth", [0.5, 1e-5, 1e-11])
def test_s_and_z_meet_in_the_frame_however_near_the_boundary(alpha, depth):
    case = Case(alpha, depth)
    scaling, error = case.scaling, 1e-13 / depth * case.scaling.point[0]
    np.testing.assert_allclose(through(scaling.scale, case.s), scaling.point, atol=error)
    np.testing.assert_allclose(through(scaling.scale_dual, case.z), scaling.point, atol=error)
    np.testing.assert_allclose(through(scaling.unscale_primal, scaling.point), case.s, atol=1e-12 / depth)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_target_holds_the_barriers_third_derivative(alpha):
    case = Case(alpha)
    ds, v = 0.2 * case.rng.normal(size=(2, 3))

    def hessian_times_v(s):
        return derivative(lambda point: gradient(alpha, point), s, v)

    case.scaling.target(0.7, case.move(ds, hessian_times_v(case.s)), target := np.empty(3))
    expected = -0.7 * gradient(alpha, case.s) + derivative(hessian_times_v, case.s, ds) / 2
    np.testing.assert_allclose(through(case.scaling.unscale, target), expected, atol=1e-5)


@pytest.mark.parametrize("alpha", ALPHAS)
def test_the_step_limits_reach_the_boundary(alpha):
    case = Case(alpha)
    ds, dz = (case.rng.normal(size=3) - 2 * v for v in (case.s, case.z))
    primal, dual = case.scaling.limits(case.move(ds, dz), 1e3, 1e3)
    assert case.cone.scaling(case.s + primal * ds, case.z + dual * dz) is not None
    assert case.cone.scaling(case.s + 1.002 * primal * ds, case.z) is None
    assert case.cone.scaling(case.s, case.z + 1.002 * dual * dz) is None


def test_both_parts_of_the_newton_matrix():
    case = Case(0.3)
    G, A = np.array([case.metric(unit) for unit in np.eye(3)]), np.array([[0, 2.0, 0, 0], [0, 0, 0, 0], [1, -1, 0, 3]])
    entries = Triplets(*map(np.ascontiguousarray, np.nonzero(A)), A[A != 0])
    for part, find_metric, expected in (
        (case.cone.eliminated_part(entries, 4), case.scaling.inverse_square, A.T @ G @ A),
        (case.cone.kept_part(0, 3), case.scaling.square, -np.linalg.inv(G)),
    ):
        find_metric()
        part.fill(case.scaling.metric, values := np.empty(len(part.row)))
        np.add.at(found := 0 * expected, (np.maximum(part.row, part.col), np.minimum(part.row, part.col)), values)
        np.testing.assert_allclose(found, np.tril(expected), atol=1e-11)


def block_of(alpha, **keys):
    return {"type": "exp", **keys} if alpha is None else {"type": "pow", "alpha": alpha, **keys}


def planted(seed, n, curved):
    """Cones of every kind, with complementary s and z at a known x; and the objective there."""
    rng = np.random.default_rng(seed)
    x, root_of_P = rng.normal(size=n), rng.normal(size=(3, n)) * curved
    c, blocks = -root_of_P.T @ root_of_P @ x, []
    pairs = [(block_of(alpha), *complementary(alpha, rng)) for alpha in ALPHAS * 3]
    pairs += [({"type": "soc"}, np.array([5.0, 3, 4]), np.array([5.0, -3, -4]))]
    for block, s, z in pairs:
        A = rng.normal(size=(3, n))
        blocks.append(block | {"A": A, "b": s - A @ x})
        c += A.T @ z * rng.choice([0, 1, 10])
    F = [np.diag(rng.normal(size=2)) + rng.normal() for _ in range(n)]
    blocks.append({"type": "psd", "size": 2, "F": F, "F0": np.diag([0, 1]) - np.tensordot(x, F, 1)})
    c += np.array(F)[:, 0, 0]
    problem = {"c": c, "P": root_of_P.T @ root_of_P, "lower": x - 5, "upper": x + 5, "blocks": blocks}
    return problem, c @ x + np.sum((root_of_P @ x) ** 2) / 2


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize(("seed", "n"), [(0, 6), (1, 12), (2, 25), (3, 150)])
def test_a_planted_optimum_in_a_mix_of_cones(seed, n, curved):
    problem, objective = planted(seed, n, curved)
    result = solve(parse_problem(problem))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(objective, rel=1e-6)


LOG = {"type": "exp", "A": [[1, 0], [0, 0], [0, 1]], "b": [0, 1, 0]}  # x0 ≤ log x1
ROOT = {"type": "pow", "alpha": 0.25, "A": [[0, 1], [0, 0], [1, 0]], "b": [0, 1, 0]}  # |x0| ≤ x1^¼


@pytest.mark.parametrize(
    ("problem", "status", "objective"),
    [
        ({"c": [-1, 0], "upper": [None, 7], "blocks": [LOG]}, "optimal", -np.log(7)),
        ({"c": [-1, 0], "upper": [None, 1e-9], "blocks": [LOG]}, "optimal", -np.log(1e-9)),
        ({"c": [0, 1], "lower": [12, None], "blocks": [LOG]}, "optimal", np.exp(12)),
        ({"c": [1, 1], "lower": [-60, None], "blocks": [LOG]}, "optimal", -60),
        ({"c": [1, 0], "upper": [None, 16], "blocks": [ROOT]}, "optimal", -2),
        ({"c": [0, 0], "lower": [2, None], "upper": [None, 7], "blocks": [LOG]}, "infeasible", None),
        ({"c": [0, 0], "lower": [2.1, None], "upper": [None, 16], "blocks": [ROOT]}, "infeasible", None),
        ({"c": [1, 1], "blocks": [LOG]}, "unbounded", None),
        ({"c": [1, -1], "blocks": [ROOT]}, "unbounded", None),
    ],
)
def test_a_known_verdict(problem, status, objective):
    result = solve(parse_problem(problem))
    assert (result.status, result.certificate.verified) == (status, True)
    assert objective is None or result.objective == pytest.approx(objective, rel=1e-6)


def test_terms_that_underflow_the_residuals_still_end_inside_their_cones():
    """The least t with Σ exp(a[i] - t) ≤ 1, where most terms are below 1e-20."""
    a = -5.0 * np.arange(40)
    unit = np.eye(len(a) + 1)
    rows = np.stack([np.tile(-unit[0], (len(a), 1)), 0 * unit[1:], unit[1:]], axis=1).reshape(-1, len(a) + 1)
    terms = {"type": "exp", "A": rows, "b": np.column_stack([a, 1 + 0 * a, 0 * a]).ravel()}
    result = solve(parse_problem({"c": unit[0], "blocks": [terms, {"type": "lp", "A": [1 - unit[0]], "upper": 1}]}))
    assert (result.status, result.objective) == ("optimal", pytest.approx(np.logaddexp.reduce(a), abs=1e-8))
    assert result.x[1:].min() > 0 and result.iterations < 30


def test_a_matrix_variable_beside_these_cones_is_solved_as_the_dual():
    """Maximise log X00 + X11^¼, where X ⪰ 0 has the trace 48."""
    order = 12
    row, col = np.triu_indices(order)
    n = len(row) + 2
    unit, nothing = np.eye(n), np.zeros(n)
    blocks = [
        {"type": "psd", "size": order, "vars": np.arange(len(row))},
        {"type": "lp", "A": [np.r_[row == col, 0, 0]], "equals": 48},
        LOG | {"A": [unit[-2], nothing, unit[0]]},
        ROOT | {"A": [unit[order], nothing, unit[-1]]},
    ]
    problem = parse_problem({"sense": "max", "c": unit[-2] + unit[-1], "blocks": blocks})
    assert Presolved(problem).form.dualised
    result = solve(problem)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(np.log(32) + 2, rel=1e-7)


@pytest.mark.parametrize(
    ("alpha", "v", "dual", "violation"),
    [
        (None, [0, 1, 1], False, 0),
        (None, [-1, 0, 0], False, 0),
        (None, [1e-3, 1, 1], False, 1e-3),
        (None, [1, 0, 1e300], False, 1),
        (None, [-20, 1, 1e-12], False, 0.36),  # outside by 2e-9, which is all of w
        (None, [-800, 1, 0], False, 1),
        (None, [-1, -1, 1], True, 0),
        (None, [0, 1, 0], True, 0),
        (None, [0, -1, 1], True, 1),
        (0.25, [16, 1, -2], False, 0),
        (0.25, [16e-30, 1e10, 2.004], False, 1e-3),
        (0.25, [-1e-30, 1, 0], False, 1),
        (0.25, [0, 1, 1e-90], False, 1),
        (0.25, [4, 0.75, 2], True, 0),
        (0.25, [4, 0.75, 6], True, 0.5),
    ],
)
def test_the_check_measures_each_row_beside_its_own_size(alpha, v, dual, violation):
    (block,), v = (
        parse_problem({"c": [1, 1, 1], "blocks": [block_of(alpha, vars=[0, 1, 2])]}).blocks,
        np.array(v, float),
    )
    check = kind_of(block.type).check([(0, block)])
    with np.errstate(all="ignore"):
        found = check.dual_violations(v, np.ones(3, bool)) if dual else check.violations(v, check.sizes(np.abs(v)))
        margin = check.dual_margins(v) if dual else check.margins(v, np.ones(1))
    assert found[0] == pytest.approx(violation, rel=0.02, abs=1e-15)
    assert margin[0] < 0 if violation else margin[0] > -1e-15


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ({"type": "exp", "A": [[1, 0]] * 4}, r"blocks\[0\] needs 3 rows for each exponential cone, but A has 4 rows"),
        (LOG | {"alpha": 0.5}, "alpha"),
        (LOG | {"type": "pow"}, r"blocks\[0\] needs the key 'alpha'"),
        (ROOT | {"alpha": 1}, r"blocks\[0\].alpha is 1, but it must lie strictly between 0 and 1"),
        (ROOT | {"alpha": [0]}, r"blocks\[0\].alpha\[0\] is 0, but"),
        (ROOT | {"alpha": [0.5, 0.5]}, r"alpha has 2 entries, but A has 3 rows, for 1 cone"),
        (ROOT | {"alpha": float("nan")}, "must be a finite number"),
    ],
)
def test_a_mistake_in_a_block_is_named(block, message):
    with pytest.raises(ProblemError, match=message):
        parse_problem({"c": [1, 1], "blocks": [block]})


def test_a_method_that_lacks_a_cone_names_it():
    with pytest.raises(ProblemError, match=r"blocks\[0\] is an exponential cone"):
        solve(parse_problem({"c": [1, 1], "blocks": [LOG], "options": {"method": "log_barrier"}}))


def test_a_stored_task_keeps_its_cones_and_an_empty_block_is_harmless():
    problem = parse_problem(
        {"c": [-1, 0], "upper": 16, "blocks": [LOG, ROOT, ROOT | {"A": [], "b": [], "name": "none"}]}
    )
    opened = unpack_task(bytearray(pack_task(Task(problem, problem.options)))).problem
    result = solve(opened)
    assert result.objective == pytest.approx(-2)
    assert [(block.name, len(block.dual)) for block in result.blocks] == [(None, 3), (None, 3), ("none", 0)]
