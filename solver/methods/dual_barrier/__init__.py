"""Jarre's dual barrier method: a predictor-corrector for linear and bilinear matrix inequalities."""

from conewright.solver.cones.table import NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE
from conewright.solver.methods import Outcome
from conewright.solver.methods.barriers.memory import MATRIX_BYTES, may_hold_variables
from conewright.solver.methods.barriers.needs import NEEDS
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem, QuadraticBlock, SemidefiniteBlock

__all__ = ["CONES", "NEEDS", "least_memory", "refusal", "run"]

CONES = (NONNEGATIVE, SECOND_ORDER, SEMIDEFINITE)
HESSIAN_BYTES = 16.0  # for each entry: the Hessian and its factor


def refusal(problem: Problem, options: Options) -> str | None:
    for index, block in enumerate(problem.blocks):
        if isinstance(block, QuadraticBlock) and block.lower == block.upper and block.P.data.any():
            return f"blocks[{index}] is a quadratic equality, which leaves a barrier no interior"
    return None


def least_memory(problem: Problem) -> float:
    """Each matrix with its inverse and dual, and a dense Hessian in the variables that presolve cannot remove."""
    matrices = [block for block in problem.blocks if isinstance(block, SemidefiniteBlock)]
    needed = MATRIX_BYTES * sum(block.size**2 for block in matrices)
    if all(block.K is None for block in matrices) and any(map(may_hold_variables, problem.blocks)):
        return needed  # the dual may be solved instead, and be far smaller
    return needed + HESSIAN_BYTES * float((problem.lower < problem.upper).sum()) ** 2


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    # Imported here, so that a process which only checks problems loads no compiled kernels.
    from conewright.solver.methods.best import Best
    from conewright.solver.methods.dual_barrier.phases import iterate

    return iterate(Best(problem, options, monitor, prefer_feasible=True))
