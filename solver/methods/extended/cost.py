"""Whether a problem is small enough, from its sizes alone. Work is counted in double-double multiply-adds."""

import numpy as np

from conewright.solver.arrays import Floats
from conewright.solver.convexity import nonconvexity
from conewright.solver.problem import LinearBlock, Problem, QuadraticBlock, SecondOrderBlock, SemidefiniteBlock

MAX_WORK = 8e7  # in one iteration. A multiply-add takes up to two nanoseconds, and a solve about 30 iterations
CHEAP_WORK, VERY_CHEAP_WORK = 1e7, 4e6  # about half a second in all, and a fifth
ENTRY_WORK = 60  # passes over the dense constraint matrix, in scaling it and in the products and solves
CUBIC_WORK = 25  # times a matrix's order cubed: its products and factorisations
FAMILY_WORK = 1e6  # the interpreter's time for each different kind and size of cone


def affordable(problem: Problem) -> bool:
    """Whether the problem is convex, has only blocks that the method knows, and would take a few seconds at most."""
    return work(problem) <= MAX_WORK and nonconvexity(problem) is None


def cheap(problem: Problem, very: bool = False) -> bool:
    """Whether it is affordable, and so quick that it is worth running only to confirm an answer."""
    most = VERY_CHEAP_WORK if very else CHEAP_WORK
    quick = problem.n**3 <= 2 * most and (work(problem, at_most=True) <= most or work(problem) <= most)
    return quick and nonconvexity(problem) is None


def work(problem: Problem, at_most: bool = False) -> float:
    """An estimate for one iteration; infinite if a block is of an unknown type.

    `at_most` spares the counting, by taking every limit to be finite and every variable to be squared in P.
    """
    n = problem.n
    rows = 2 * n if at_most else _limit_rows(problem.lower, problem.upper)
    if problem.P is not None:
        rows += n if at_most else int(np.count_nonzero(problem.P.diagonal()))
    matrix_work, families = 0.0, set()
    for block in problem.blocks:
        if isinstance(block, LinearBlock):
            rows += 2 * len(block.lower) if at_most else max(_limit_rows(block.lower, block.upper), len(block.lower))
        elif isinstance(block, SecondOrderBlock):
            rows += len(block.b)
            families |= {("rotated" if block.rotated else "plain", length) for length in set(block.dims.tolist())}
        elif isinstance(block, QuadraticBlock):
            length = 2 + int(np.count_nonzero(block.P.diagonal()))
            rows += length
            families.add(("rotated", length))
        elif isinstance(block, SemidefiniteBlock):
            order = float(block.size)
            rows += block.size * (block.size + 1) // 2
            touched_rows = min(2 * len(block.F.value), n * order)  # of all the Fj; each costs order² to scale
            matrix_work += 2 * touched_rows * order**2 + CUBIC_WORK * order**3
            families.add(("matrix", block.size))
        else:
            return np.inf
    rows = max(rows, n)
    return float(n * n * (rows - n / 3) + ENTRY_WORK * (n + 1) * rows + matrix_work + FAMILY_WORK * len(families))


def _limit_rows(lower: Floats, upper: Floats) -> int:
    return int(np.count_nonzero(np.isfinite(lower)) + np.count_nonzero(np.isfinite(upper) & (lower != upper)))
