"""A first-order method for semidefinite programs with so many constraints that no Schur complement fits in memory."""

from conewright.solver.methods import Outcome
from conewright.solver.methods.barriers.needs import NEEDS
from conewright.solver.methods.cholesky_space.scope import CONES, least_memory, refusal
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem

__all__ = ["CONES", "NEEDS", "least_memory", "refusal", "run"]


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    # Imported here, so that a process which only checks problems loads no compiled kernels.
    from conewright.solver.methods.best import Best
    from conewright.solver.methods.cholesky_space.barrier_path import iterate

    return iterate(Best(problem, options, monitor, prefer_feasible=True))
