"""The measures of a problem's numbers that decide on noise, convexity and other units, against plain formulas."""

import numpy as np
import pytest
import scipy.sparse as sp

from conewright.solver import parse_problem
from conewright.solver.certificate.statement import statement_of
from conewright.solver.convexity import is_semidefinite
from conewright.solver.methods.needs import Needs
from conewright.solver.units.balance import comparable_constants
from conewright.solver.units.spread import is_awkward


def scattered(rng, rows, columns, decades):
    return rng.choice([0, 0, 1, -1], (rows, columns)) * 10 ** rng.uniform(-decades, decades, (rows, columns))


@pytest.mark.parametrize("seed", range(5))
def test_comparable_constants_are_those_of_the_least_squares_fit(seed):
    rng = np.random.default_rng(seed)
    A = sp.block_diag([scattered(rng, 9, 14, 4), scattered(rng, 6, 5, 4)], format="csr")
    rows = {"type": "lp", "A": A, "lower": -rng.random(15), "upper": rng.random(15)}
    problem = parse_problem({"c": np.ones(19), "upper": rng.random(19), "blocks": [rows]})
    stated = statement_of(problem).rows
    row, col, value = stated.terms.where(stated.terms.value != 0)
    m = len(stated.constant)
    fit = np.linalg.lstsq(np.hstack([np.eye(m)[row], np.eye(19)[col]]), -np.log2(np.abs(value)))[0]
    logs, part = comparable_constants(problem)
    differences = logs - np.log2(np.abs(stated.constant)) - fit[:m]
    assert len(set(part)) > 1
    assert max(np.ptp(differences[part == one]) for one in set(part)) < 0.01


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("numbers", "axis"), [("coefficients", ()), ("row sizes", 1), ("column sizes", 0)])
def test_a_problem_is_awkward_exactly_beyond_its_spread(seed, numbers, axis):
    A = scattered(np.random.default_rng(seed), 8, 6, 1 + 2 * seed)
    problem = parse_problem({"c": np.ones(6), "blocks": [{"type": "lp", "A": A, "upper": 1}]})
    sizes = np.abs(A).max(axis)
    spread = np.sqrt(np.mean(np.log2(sizes[sizes > 0]) ** 2))
    verdicts = [is_awkward(problem, Needs((numbers,), share * spread)) for share in (0.3, 0.999, 1.001, 3)]
    assert verdicts == [True, True, False, False]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[0, 0, 0], [0, 1, 2], [0, 2, 4]], True),
        ([[1e200, 0, 1], [0, 0, 0], [1, 0, 1e-200]], True),
        ([[1e200, 0, 1.01], [0, 0, 0], [1.01, 0, 1e-200]], False),
        ([[9, 1e-9, 0], [1e-9, 0, 0], [0, 0, 1]], False),
        ([[1, 0, 0], [0, -1e-300, 0], [0, 0, 1]], False),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], False),
        ([[1, np.nan, 0], [np.nan, 1, 0], [0, 0, 1]], False),
    ],
)
def test_semidefiniteness_does_not_depend_on_stored_zeros(matrix, expected, sign):
    values = sign * np.array(matrix, float)
    stored = sp.csr_array((values.ravel(), np.tile(np.arange(3), 3), [0, 3, 6, 9]))
    assert is_semidefinite(stored, sign) == is_semidefinite(sp.csr_array(values), sign) == expected
