"""The Schur complement of semidefinite blocks, against its definition."""

from itertools import takewhile

import numpy as np
import pytest

from bench.families import bounded_real
from conewright.solver import Options, parse_problem, solve
from conewright.solver.cones.semidefinite.dense_block import is_dense
from conewright.solver.cones.semidefinite.schur import PANEL, SchurTerms
from conewright.solver.cones.semidefinite.system import SchurComplement
from conewright.solver.cones.semidefinite.terms import FORMS, find_terms
from conewright.solver.linalg.lanes import LANES
from conewright.solver.packing import weights
from conewright.solver.triplets import Triplets

SHAPES = "full", "negative v", "v", "row", "entry", "diagonal", "few", "few and more", "scattered", "wide", "absent"


def term(rng, size, shape):
    dense, v, one = rng.normal(size=(size, size)), rng.normal(size=size), np.eye(size)[rng.integers(size)]
    few = v * (np.arange(size) % 9 < 2)
    matrix = {
        "full": dense,
        "negative v": -np.outer(v, v),
        "v": np.outer(v, v),
        "row": np.outer(one, v),
        "entry": np.outer(one, one[::-1]),
        "diagonal": np.diag(v),
        "few": -np.outer(few, few),
        "few and more": np.outer(few, few) + np.diag(few),
        "scattered": dense * (rng.random((size, size)) < 0.02),
        "wide": dense * (rng.random((size, size)) < 0.1),
        "absent": 0 * dense,
    }[shape]
    return matrix + matrix.T


def arguments(blocks):
    """From each block's stack of matrices."""
    triangles = [np.triu_indices(F.shape[1]) for F in blocks]
    A = np.vstack([(F[:, i, j] * weights(i, j)).T for F, (i, j) in zip(blocks, triangles, strict=True)])
    row, col = (np.ascontiguousarray(index) for index in np.nonzero(A))
    return np.array([F.shape[1] for F in blocks]), row, col, A[row, col], A.shape[1]


def assert_matches_the_definition(blocks, rng):
    count, schur = len(blocks[0]), SchurTerms(*arguments(blocks))
    for _ in range(2):  # nothing may be left over from one use to the next
        U, V = ([np.atleast_2d(np.cov(rng.normal(size=(F.shape[1], 50)))) for F in blocks] for _ in range(2))
        columns, metric = np.zeros(count * count), (np.concatenate([m.ravel() for m in ms]) for ms in (U, V))
        schur.add_to(*metric, columns, schur.variables * count, schur.variables, 0.0)
        expected = sum(np.einsum("ipq,jpq->ij", F, u @ F @ v) for F, u, v in zip(blocks, U, V, strict=True))
        np.testing.assert_allclose(columns.reshape(count, count).T, np.tril(expected), atol=1e-8)


@pytest.mark.parametrize("shape", SHAPES)
def test_many_terms_of_one_shape(shape):
    rng = np.random.default_rng(0)
    assert_matches_the_definition([np.array([term(rng, 40, shape) for _ in range(PANEL + LANES + 1)])], rng)


@pytest.mark.parametrize("seed", range(12))
def test_mixed_terms_in_mixed_blocks(seed):
    rng = np.random.default_rng(seed)
    count, sizes = rng.choice([1, 5, 21, 70]), rng.choice([1, 2, 4, 9, 30], 5)
    blocks = [
        np.array([term(rng, size, rng.choice(shapes)) for _ in range(count)])
        for size in sizes
        for shapes in (SHAPES, ["absent"], rng.choice(SHAPES, 2))
    ]
    assert_matches_the_definition(blocks, rng)


def test_each_term_takes_its_cheap_form():
    rng, size = np.random.default_rng(0), 30
    A, P = rng.normal(size=(size, size)), np.zeros((size, size))
    P[3, 7] = P[7, 3] = 1
    terms = find_terms(*arguments([np.array([A.T @ P + P @ A, term(rng, size, "v"), term(rng, size, "full")])]))
    assert terms.variables.tolist() == [2, 1, 0]
    assert terms.form_starts.tolist() == list(range(FORMS + 1))
    assert np.diff(terms.spoke_starts).tolist() == [0, 1, 2]


@pytest.mark.parametrize("shape", ["full", "wide", "entry", "diagonal"])
def test_the_lift_is_a_share_of_the_uncancelled_diagonal(shape):
    rng = np.random.default_rng(0)
    F, (U, V) = np.array([term(rng, 12, shape) for _ in range(3)]), [np.cov(rng.normal(size=(12, 50))) for _ in "UV"]
    schur, (plain, lifted) = SchurTerms(*arguments([F])), np.zeros((2, 9))
    for out, lift in ((plain, 0.0), (lifted, 0.5)):
        schur.add_to(U.ravel(), V.ravel(), out, schur.variables * 3, schur.variables, lift)
    expected = np.einsum("jpq,p,q->j", F**2, U.diagonal(), V.diagonal())
    np.testing.assert_allclose((lifted - plain).reshape(3, 3), np.diag(0.5 * expected), atol=1e-12)


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_bounded_real_lemma_is_solved_without_a_restart(seed):
    """Its Schur complement cancels so much that a lift beside the pivots alone leaves it indefinite."""
    records = []
    solve(parse_problem(bounded_real(0.6, seed)), Options(method="conic", max_iter=20), records.append)
    first_run = takewhile(lambda record: record.step > 0, records[1:])
    assert min(max(record.gap, record.primal_residual, record.dual_residual) for record in first_run) < 1e-7


@pytest.mark.parametrize("listed", [False, True])
def test_dense_blocks_beside_others(listed):
    rng, count = np.random.default_rng(0), 70
    mixes = [(30, ["full"] * 8 + ["entry", "absent"]), (3, SHAPES), (24, ["v"]), (24, ["full"]), (20, ["row"])]
    blocks = [np.array([term(rng, size, rng.choice(shapes)) for _ in range(count)]) for size, shapes in mixes]
    assert [is_dense(F.shape[1], Triplets(*arguments([F])[1:4])) for F in blocks] == [True, False, False, True, False]
    sizes, *entries, _ = arguments(blocks)
    part = SchurComplement(sizes, Triplets(*entries), count, factored=True)
    T = [rng.normal(size=(size, size)) for size in sizes]
    U = [root.T @ root for root in T]
    metric, found = np.concatenate([m.ravel("F") for m in (*U, *T)]), np.zeros((count, count))
    if listed:
        part.list_cliques()
        part.fill(metric, values := np.empty(len(part.row)))
        np.add.at(found, (np.minimum(part.row, part.col), np.maximum(part.row, part.col)), values)
    else:
        part.add_cliques(metric, found.reshape(-1), count)
    expected = sum(np.einsum("ipq,jpq->ij", F, u @ F @ u) for F, u in zip(blocks, U, strict=True))
    np.testing.assert_allclose(found, np.triu(expected), atol=1e-6)
