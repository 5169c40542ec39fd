"""Compile every kernel, or load it from the cache, by solving small problems that between them use all."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from itertools import islice
from pkgutil import walk_packages
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp

from conewright import solver
from conewright.solver.certificate.walks import raise_along_edges
from conewright.solver.cones.semidefinite.sparse_check import SparsePattern
from conewright.solver.cones.table import KINDS, SEMIDEFINITE
from conewright.solver.driver import solve
from conewright.solver.formats import parse_problem
from conewright.solver.linalg.graph import graph_of
from conewright.solver.linalg.lsqr import least_squares
from conewright.solver.linalg.ordering import choose_order
from conewright.solver.linalg.structures import load_all_methods, solver_tables
from conewright.solver.linalg.sums import Sums
from conewright.solver.methods import extended
from conewright.solver.options import Options

Step: TypeAlias = Callable[[], object]

ITERATIONS = 4


def warm_up() -> None:
    for step in steps():
        step()
    load_all_methods()


def steps() -> Iterator[Step]:
    """They may be taken in any order, and again. Only taking one may call a kernel; listing it may not."""
    small_matrix = parse_problem(SEMIDEFINITE.warm_up_problems()[0])
    node = np.zeros(1, np.int64)
    for kind in KINDS:
        for problem in kind.warm_up_problems():
            yield partial(solve, parse_problem(problem), Options(method="conic", max_iter=ITERATIONS))
        for problem in kind.warm_up_problems()[-1:] if kind.has_projection else ():
            yield partial(solve, parse_problem(problem), Options(method="matrix_free", max_iter=1))
    for method in ("nlp", "dual_barrier", "log_barrier", "potential_reduction", "low_rank"):
        yield partial(solve, small_matrix, Options(method=method, max_iter=ITERATIONS))
    yield lambda: list(islice(extended.iterates(small_matrix), 2))  # the start, and one step
    yield lambda: choose_order(graph_of(2, np.array([0]), np.array([1])), np.array([True, False]))
    yield lambda: raise_along_edges(np.ones(1), node, node, node, np.ones(1))
    yield lambda: Sums(np.ones(1)).add(node, np.ones(1), np.ones(1), node)
    yield lambda: least_squares(sp.csr_array(np.ones((1, 1))), np.ones(1), 0.0, 1)
    yield lambda: SparsePattern(2, np.arange(2), np.arange(2)).least_eigenvalue(np.ones(2), np.inf)


def method_steps() -> Iterator[Step]:
    """A method's annotations give its types, so it can be compiled before any solve has got as far as calling it."""
    for module in walk_packages(solver.__path__, f"{solver.__name__}."):
        import_module(module.name)
    return (table.link_all for table in solver_tables())
