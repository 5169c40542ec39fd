"""A second-order method in the diagonal of the Cholesky factor, for small semidefinite programs."""

from conewright.solver.methods import Outcome
from conewright.solver.methods.barriers import needs
from conewright.solver.methods.cholesky_space import scope
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem

CONES, NEEDS, refusal = scope.CONES, needs.NEEDS, scope.refusal


def least_memory(problem: Problem) -> float:
    return scope.least_memory(problem, newton=True)


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    # Imported here, so that a process which only checks problems loads no compiled kernels.
    from conewright.solver.methods.best import Best
    from conewright.solver.methods.cholesky_space.potential_path import iterate

    return iterate(Best(problem, options, monitor, prefer_feasible=True))
