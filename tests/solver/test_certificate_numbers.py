"""The certificate's errors against values worked out by hand, and on evidence that a compiled loop could misread."""

import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from conewright.solver import ProblemError, parse_problem
from conewright.solver.certificate import assess
from conewright.solver.certificate.statement import statement_of
from conewright.solver.factor import Factor, numbers_of
from conewright.solver.problem import LinearEntries
from conewright.solver.result import Evidence


def assessed(spec, x, bounds=None, duals=None):
    problem = parse_problem(spec) if isinstance(spec, dict) else spec
    x, bounds = (None if v is None else np.array(v, float) for v in (x, bounds))
    duals = duals and tuple(np.array(dual, float) for dual in duals)
    return assess(problem, "optimality", Evidence(x=x, bound_duals=bounds, duals=duals), 1e-6)


def test_every_error_of_a_poor_point():
    """The row misses 2 by 1, of terms 5 in all. The slack of x ≥ 0 is all of its terms, so the origin is near."""
    spec = {"c": [1, 3], "lower": 0, "offset": 1, "blocks": [{"type": "lp", "A": [[1, 1]], "equals": 2}]}
    found = assessed(spec, [2, 1], [0, 1], [[1]])
    assert (found.objective, found.dual_objective, found.certificate.max_violation) == (6, 3, 1)
    assert found.certificate.errors == pytest.approx(
        {
            "primal_equality": 1 / 3,
            "primal_cone": 0,
            "dual_equality": 1 / 4,
            "dual_cone": 0,
            "gap": 3 / 10,
            "componentwise_primal": 1 / 5,
            "componentwise_dual": 1 / 5,
            "componentwise_gap": 4 / 5,  # two products, a repair and a residual of 1 each, beside an objective of 5
        }
    )
    assert (found.backward, found.objective_doubt) == pytest.approx((1 / 5, 4))


@pytest.mark.parametrize(
    ("limits", "dual", "outside", "dual_objective"),
    [
        ({"lower": 1, "upper": 4}, 2, 0, 2),
        ({"lower": 1, "upper": 4}, -2, 0, -8),
        ({"lower": 1}, -2, 2, 0),
        ({"upper": 4}, 2, 2, 0),
        ({"equals": 4}, -2, 0, -8),
        ({"lower": [None]}, -2, 2, 0),
    ],
)
def test_a_dual_counts_only_for_a_limit_that_its_sign_points_at(limits, dual, outside, dual_objective):
    bounds = {"lower": 4, "upper": 4} if "equals" in limits else limits
    for found in (
        assessed({"c": [0], "blocks": [{"type": "lp", "A": [[1]], **limits}]}, [4], None, [[dual]]),
        assessed({"c": [0], **bounds}, [4], [dual]),
    ):
        assert (found.certificate.errors["dual_cone"], found.dual_objective) == (outside, dual_objective)
        assert found.certificate.errors["dual_equality"] == 2


def test_sums_lose_nothing_to_cancellation():
    row = {"type": "lp", "A": [[1e17, 1, -1e17]], "equals": 0}
    found = assessed({"c": [1e17, 3, -1e17], "blocks": [row]}, [1, 1, 1])
    assert (found.certificate.max_violation, found.objective) == (1, 3)


@pytest.mark.parametrize(
    ("cone", "x", "violation"),
    [("soc", [4, 3, 4], 1), ("soc", [5, 3, 4], 0), ("rsoc", [1, 1, 2], 2 - math.sqrt(2)), ("rsoc", [1e9, 2e-9, 2], 0)],
)
def test_the_distance_from_a_second_order_cone(cone, x, violation):
    found = assessed({"c": [0, 0, 0], "blocks": [{"type": cone, "vars": [0, 1, 2]}]}, x)
    assert found.certificate.max_violation == pytest.approx(violation, rel=1e-12, abs=1e-20)


@pytest.mark.parametrize("size", [2, 59, 60])
def test_repeated_entries_of_a_matrix_add_up_before_they_are_measured(size):
    """The entry (0, 0) is 1e9·x - 1e9·x - 1. Its terms come to 1, so it is wholly wrong."""
    block = {"type": "psd", "size": size, "F0": np.diag([-1] + [1] * (size - 1)), "F": [np.eye(size)]}
    problem, both = parse_problem({"c": [0], "blocks": [block]}), np.zeros(2, np.int64)
    block = replace(problem.blocks[0], F=LinearEntries(both, both, np.array([1e9, -1e9]), both))
    errors = assessed(replace(problem, blocks=(block,)), [1]).certificate.errors
    assert errors["componentwise_primal"] == pytest.approx(1)


def test_a_fixed_variable_and_a_matrix_of_diagonal_blocks_tie_nothing_together():
    rows = {"type": "lp", "A": [[1, 1, 0, 0], [0, 1, 1, 0]], "upper": 1}
    matrix = {"type": "psd", "size": 2, "F": [np.diag([1, 0]), None, None, np.diag([0, 1])]}
    spec = {"c": [0] * 4, "lower": [None, 2, None, None], "upper": [None, 2, None, None], "blocks": [rows, matrix]}
    assert statement_of(parse_problem(spec)).parts.of_variable.tolist() == [0, 1, 2, 3]
    assert statement_of(parse_problem(spec | {"upper": None})).parts.of_variable.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("weight", "error"), [(1, 3e-12), (1e6, 3e-6)])
def test_significance_passes_along_a_long_chain(order, weight, error):
    """x0 = x1 = … = x29, of which the last fails. Zeros would cost x0's share in the row that has a constant."""
    chain = np.diff(np.eye(30, 31), axis=0)[::order]
    rows = {"type": "lp", "A": [*chain, [3 * weight] + [0] * 29 + [1]], "equals": [0] * 29 + [1]}
    x = [1e-12] * 29 + [3e-12, 1 - 3e-12 * weight]
    found = assessed({"c": [0] * 31, "lower": 0, "blocks": [rows]}, x)
    assert found.certificate.errors["componentwise_primal"] == pytest.approx(error)


@pytest.mark.parametrize(("size", "swamped"), [(1, False), (1e15, True)])
def test_a_point_can_swamp_the_constants(size, swamped):
    spec = {"c": [0, 0], "blocks": [{"type": "lp", "A": [[1, -1]], "lower": 1}]}
    assert assessed(spec, [size + 1, size]).swamped == swamped


def of_every_kind():
    """x = (1, 1, 1) is optimal. Only the equality and one bound have duals that are not zero."""
    blocks = [
        {"type": "lp", "A": [[0, 1, 1], [1, 1, 0], [1, 0, 0]], "lower": [2, 0, None], "upper": [2, 5, None]},
        {"type": "quad", "P": np.eye(3), "upper": 9},
        {"type": "soc", "A": np.eye(3), "b": [2, 0, 0]},
        {"type": "rsoc", "vars": [0, 1, 2]},
        {"type": "exp", "A": np.eye(3), "b": [0, 0, 5]},
        {"type": "pow", "A": np.eye(3), "b": [1, 1, 0], "alpha": 0.3},
        *({"type": "psd", "size": size, "F": [np.eye(size), None, None]} for size in (2, 2, 60, 60)),
    ]
    matrices = np.zeros((2, 2)), Factor(np.zeros((2, 1))), np.zeros((60, 60)), Factor(np.zeros((60, 2)))
    duals = np.array([1.0, 0, 0]), np.zeros(1), *np.zeros((4, 3)), *matrices
    evidence = Evidence(x=np.ones(3), bound_duals=np.array([1.0, 0, 0]), duals=duals)
    return parse_problem({"c": [1, 1, 1], "lower": [1, 0, None], "blocks": blocks}), evidence


@pytest.mark.parametrize("number", [np.nan, np.inf, -np.inf, 1e305, -1e305])
def test_one_wild_number_anywhere_is_never_passed(number):
    problem, evidence = of_every_kind()
    assert assess(problem, "optimality", evidence, 1e-6).settled
    for vector in map(numbers_of, (evidence.x, evidence.bound_duals, *evidence.duals)):
        for place in {0, min(1, vector.size - 1), vector.size - 1}:
            true, vector.flat[place] = vector.flat[place], number
            certificate = assess(problem, "optimality", evidence, 1e-6).certificate
            assert not certificate.verified and not any(map(math.isnan, certificate.errors.values()))
            assert not assess(problem, "infeasibility", evidence, 1e-6).certificate.verified
            vector.flat[place] = true


def test_evidence_of_another_shape_is_refused():
    problem, evidence = of_every_kind()
    wrong = [replace(evidence, duals=evidence.duals[:-1])]
    for vector in (np.ones(2), np.ones(4), np.ones((3, 1))):
        wrong += [replace(evidence, x=vector), replace(evidence, bound_duals=vector)]
    for at, dual in enumerate(evidence.duals):
        short = Factor(dual.factor[:-1]) if isinstance(dual, Factor) else dual[:-1]
        wrong.append(replace(evidence, duals=(*evidence.duals[:at], short, *evidence.duals[at + 1 :])))
    for each in wrong:
        with pytest.raises(ProblemError, match=r"shape|9 duals"):
            assess(problem, "optimality", each, 1e-6)
    for ray in (Evidence(x=-np.ones(1)), Evidence(x=-np.ones(3), feasible_point=np.ones(2))):
        with pytest.raises(ProblemError, match="shape"):
            assess(problem, "unboundedness", ray, 1e-6)


def test_evidence_is_left_as_it_was_given():
    spec = {"c": [1], "blocks": [{"type": "psd", "size": size, "F": [np.eye(size)]} for size in (2, 60)]}
    duals = tuple(np.asfortranarray(np.triu(np.ones((size, size)))) for size in (2, 60))
    assess(parse_problem(spec), "optimality", Evidence(x=np.ones(1), duals=duals), 1e-6)
    assert all((dual == np.triu(np.ones(dual.shape))).all() for dual in duals)


def test_reading_a_problem_does_not_load_the_compiler():
    script = """
import sys
from bench.families import tiny
from conewright.solver import Options, Resources, parse_problem
from conewright.solver.certificate.memory import require_room_to_certify
from conewright.solver.driver import first_method
require_room_to_certify(problem := parse_problem(tiny()), 1e9, 0)
print(first_method(problem, Options(), Resources()), "numba" in sys.modules)
"""
    output = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[2], capture_output=True, text=True
    )
    assert output.stdout == "conic False\n", output.stderr
