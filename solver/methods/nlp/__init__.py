"""The `nlp` method: cones as smooth constraints, solved by a general primal-dual interior-point method.

Benson and Vanderbei, "Solving problems with semidefinite and related constraints using interior-point methods for
nonlinear programming"; Vanderbei and Yurttan, "Using LOQO to solve second-order cone programming problems".
"""

from conewright.solver.cones.table import EXPONENTIAL, NONNEGATIVE, POWER, SECOND_ORDER, SEMIDEFINITE
from conewright.solver.methods import Outcome
from conewright.solver.methods.needs import Needs
from conewright.solver.methods.nlp.pivots import working_memory
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem, SemidefiniteBlock

CONES = (NONNEGATIVE, SECOND_ORDER, EXPONENTIAL, POWER, SEMIDEFINITE)
NEEDS = Needs()


def refusal(problem: Problem, options: Options) -> str | None:
    """Every problem in these cones has a smooth form."""
    return None


def least_memory(problem: Problem) -> float:
    return working_memory([block for block in problem.blocks if isinstance(block, SemidefiniteBlock)])


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    from conewright.solver.methods.nlp.phases import solve  # compiled kernels, which a problem can be checked without

    return solve(problem, options, monitor)
