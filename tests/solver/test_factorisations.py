"""Every factoriser against a dense oracle."""

import numpy as np
import pytest
import scipy.sparse as sp

from conewright.solver.linalg import DenseLDL, PivotRule, SparseLDL
from conewright.solver.linalg.elimination_tree import elimination_tree
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.minimum_degree import minimum_degree


def factor_dense(matrix, signs, rule, first=None):
    factoriser = DenseLDL(signs)
    return factoriser, factoriser.factor(np.asfortranarray(np.tril(matrix)), rule)


def factor_sparse(matrix, signs, rule, first=None):
    lower = sp.csc_array(np.tril(matrix))
    factoriser = SparseLDL(lower.indptr, lower.indices, signs, first)
    factoriser.factor(np.ones_like(lower.data), rule)  # nothing of an earlier factorisation may remain
    return factoriser, factoriser.factor(lower.data, rule)


@pytest.fixture(params=[factor_dense, factor_sparse])
def factor(request):
    return request.param


def quasi_definite(rng, positive, negative, density):
    def definite(size):
        root = sp.random_array((size, size), density=density / 2, rng=rng).toarray()
        return root @ root.T + np.eye(size)

    A = sp.random_array((negative, positive), density=density, rng=rng).toarray()
    return np.block([[definite(positive), A.T], [A, -definite(negative)]]), np.repeat([1.0, -1.0], [positive, negative])


def grid(side):
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.kronsum(line, line)


@pytest.mark.parametrize(
    ("positive", "negative", "density"),
    [(1, 1, 1.0), (5, 3, 0.5), (40, 30, 0.05), (60, 1, 0.0), (300, 200, 0.005), (300, 200, 0.02), (700, 400, 0.01)],
)
def test_solves_like_the_oracle(factor, positive, negative, density):
    rng = np.random.default_rng(positive)
    matrix, signs = quasi_definite(rng, positive, negative, density)
    rhs = rng.normal(size=len(signs))
    factoriser, repaired = factor(matrix, signs, PivotRule())
    assert repaired == 0
    assert np.array_equal(np.sign(factoriser.pivots), signs)
    np.testing.assert_allclose(factoriser.solve(rhs), np.linalg.solve(matrix, rhs), atol=1e-9)


@pytest.mark.parametrize("order", [*range(1, 35), 47, 49, 159, 160, 161, 193, 197])
def test_a_full_matrix_may_end_anywhere_in_a_strip_or_a_block(factor, order):
    rng = np.random.default_rng(order)
    signs, rhs = rng.choice([1.0, -1.0], order), rng.normal(size=order)
    matrix = rng.normal(size=(order, order))
    matrix += matrix.T + np.diag(4 * order * signs)
    factoriser, repaired = factor(matrix, signs, PivotRule())
    assert repaired == 0
    np.testing.assert_allclose(matrix @ factoriser.solve(rhs), rhs, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_the_root_of_a_matrix_with_columns_of_many_lengths(seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(90, 200)) * (rng.random((90, 200)) < rng.random(200) ** (1 + seed))
    matrix = np.block([[np.eye(200), A.T], [A, 1e4 * np.eye(90)]])
    factoriser, repaired = factor_sparse(matrix, np.ones(290), PivotRule(), first=np.arange(290) < 200)
    root, rhs = factoriser.root().toarray(), rng.normal(size=290)
    assert repaired == 0
    np.testing.assert_allclose(root.T @ root, matrix, atol=1e-9)
    np.testing.assert_allclose(matrix @ factoriser.solve(rhs), rhs, atol=1e-10)


@pytest.mark.parametrize("others", [1, 20])
@pytest.mark.parametrize("pairs", [5, 15, 60, 125])
def test_a_pivot_is_measured_against_all_the_terms_that_cancelled_in_it(factor, pairs, others):
    """The last rows' diagonal entries are 0, and their pivots are Σ a² - Σ a²."""
    A = np.tile(np.random.default_rng(pairs).normal(size=(others, pairs)), 2)
    signs = np.repeat([1.0, -1.0, 1.0], [pairs, pairs, others])
    matrix = np.block([[np.diag(signs[:-others]), A.T], [A, np.zeros((others, others))]])
    factoriser, repaired = factor(matrix, signs, PivotRule(noise=1e-13, repair=1.0), matrix.diagonal() != 0)
    assert repaired == others
    np.testing.assert_allclose(factoriser.pivots[-others:], (A * A).sum(axis=1))


def test_a_dependent_row_is_repaired_and_the_system_still_solved(factor):
    A = np.array([[1.0, 2, 0], [0, 1, 1], [1, 3, 1]])
    matrix = A @ A.T
    rhs = matrix @ np.ones(3)
    factoriser, repaired = factor(matrix, np.ones(3), PivotRule())
    assert repaired == 1
    np.testing.assert_allclose(matrix @ factoriser.solve(rhs), rhs, atol=1e-8)


def test_unsigned_pivots_give_the_inertia(factor):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(30, 30))
    matrix += matrix.T
    factoriser, repaired = factor(matrix, np.ones(30), PivotRule(signed=False))
    assert repaired == 0
    assert (factoriser.pivots < 0).sum() == (np.linalg.eigvalsh(matrix) < 0).sum()


def test_preferred_rows_go_first_so_that_a_zero_block_needs_no_repair():
    rng = np.random.default_rng(1)
    A = sp.random_array((20, 60), density=0.08, rng=rng).toarray() + np.eye(20, 60)
    matrix = np.block([[np.eye(60), A.T], [A, np.zeros((20, 20))]])
    signs, rhs = np.repeat([1.0, -1.0], [60, 20]), rng.normal(size=80)
    factoriser, repaired = factor_sparse(matrix, signs, PivotRule(), first=signs > 0)
    assert repaired == 0
    np.testing.assert_allclose(factoriser.solve(rhs), np.linalg.solve(matrix, rhs), atol=1e-10)


@pytest.mark.parametrize("density", [0.4, 1.0])
def test_the_columns_of_a_dense_wide_matrix_share_panels(density):
    rng = np.random.default_rng(3)
    A = rng.normal(size=(60, 500)) * (rng.random((60, 500)) < density)
    matrix = np.block([[np.diag(1 + rng.random(500)), A.T], [A, -np.eye(60)]])
    signs, rhs = np.repeat([1.0, -1.0], [500, 60]), rng.normal(size=560)
    factoriser, _ = factor_sparse(matrix, signs, PivotRule(), first=signs > 0)
    np.testing.assert_allclose(factoriser.solve(rhs), np.linalg.solve(matrix, rhs), atol=1e-10)
    assert len(factoriser._nodes.columns) < 100


def test_a_factor_too_large_for_short_places_has_no_thin_columns(monkeypatch):
    monkeypatch.setattr("conewright.solver.linalg.sparse_ldl.MOST_PLACES", 100)
    matrix, x = grid(12).toarray(), np.arange(144.0)
    factoriser, _ = factor_sparse(matrix, np.ones(144), PivotRule())
    assert factoriser._thin == 0
    np.testing.assert_allclose(factoriser.solve(matrix @ x), x, atol=1e-10)


def test_column_counts_are_those_of_the_cholesky_factor():
    matrix = grid(12)
    entries = matrix.tocoo()
    graph = graph_of(144, entries.row.astype(np.int64), entries.col.astype(np.int64))
    tree = elimination_tree(graph, minimum_degree(graph))
    factor = np.linalg.cholesky(matrix.toarray()[np.ix_(tree.order, tree.order)])
    assert np.array_equal(tree.counts, (factor != 0).sum(axis=0))
    assert tree.counts.sum() < 0.7 * (np.linalg.cholesky(matrix.toarray()) != 0).sum()


def test_a_cube_large_enough_for_nested_dissection():
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(26, 26))
    matrix = sp.kronsum(grid(26), line)
    lower, x = sp.tril(matrix, format="csc"), np.random.default_rng(2).normal(size=26**3)
    factoriser = SparseLDL(lower.indptr, lower.indices, np.ones(len(x)))
    assert factoriser.factor(lower.data) == 0
    np.testing.assert_allclose(factoriser.solve(matrix @ x), x, atol=1e-9)
