"""The `matrix_free` method: ADMM to get near a solution, then semismooth Newton-CG on the augmented Lagrangian.

It follows SDPNAL+ (Yang, Sun and Toh, 2015). It never forms a Schur complement, and asks a cone only for projections.
"""

from conewright.solver.cones.table import KINDS, kind_of
from conewright.solver.convexity import nonconvexity
from conewright.solver.methods import Outcome
from conewright.solver.methods.matrix_free.cost import expected_work, least_memory
from conewright.solver.methods.needs import Needs
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem

__all__ = ["CONES", "NEEDS", "expected_work", "least_memory", "refusal", "run"]

CONES = KINDS
NEEDS = Needs(near_one=("coefficients",))  # it scales constants and costs by itself


def refusal(problem: Problem, options: Options) -> str | None:
    for index, block in enumerate(problem.blocks):
        if (kind := kind_of(block.type)) is not None and not kind.has_projection:
            return f"no projection onto the {kind.noun} of blocks[{index}] is known"
    return nonconvexity(problem)


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    from conewright.solver.methods.matrix_free.search import search  # loads the compiler, which a check does without

    return search(problem, options, monitor)
