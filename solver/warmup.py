"""Compile every kernel, or load it from the cache, by solving small problems that between them use all."""

from itertools import islice

import numpy as np
import scipy.sparse as sp

from conewright.solver.cones.semidefinite.sparse_check import SparsePattern
from conewright.solver.cones.table import KINDS, SEMIDEFINITE
from conewright.solver.driver import solve
from conewright.solver.formats import parse_problem
from conewright.solver.linalg.graph import after_eliminating, graph_of
from conewright.solver.linalg.lsqr import least_squares
from conewright.solver.linalg.rows import by_rows, multiply_transposed
from conewright.solver.linalg.structures import load_all_methods
from conewright.solver.methods import extended
from conewright.solver.options import Options
from conewright.solver.triplets import NO_ENTRIES

ITERATIONS = 4


def warm_up() -> None:
    small_matrix = parse_problem(SEMIDEFINITE.warm_up_problems()[0])
    for method in ("nlp", "dual_barrier", "log_barrier", "potential_reduction", "low_rank"):
        solve(small_matrix, Options(method=method, max_iter=ITERATIONS))
    for kind in KINDS:
        for problem in kind.warm_up_problems():
            solve(parse_problem(problem), Options(method="conic", max_iter=ITERATIONS))
        for problem in kind.warm_up_problems()[-1:] if kind.has_projection else ():
            solve(parse_problem(problem), Options(method="matrix_free", max_iter=1))
    list(islice(extended.iterates(small_matrix), 2))  # the start, and one step
    after_eliminating(graph_of(2, np.array([0]), np.array([1])), np.array([True, False]))
    multiply_transposed(by_rows(NO_ENTRIES), 1.0, np.zeros(0), np.zeros(0))
    least_squares(sp.csr_array(np.ones((1, 1))), np.ones(1), 0.0, 1)
    SparsePattern(2, np.arange(2), np.arange(2)).least_eigenvalue(np.ones(2), np.inf)
    load_all_methods()
