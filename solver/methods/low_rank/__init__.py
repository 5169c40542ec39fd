"""The `low_rank` method: Burer and Monteiro's factorisation Y = VV', with as few columns as the optimum needs."""

from conewright.solver.methods import Outcome
from conewright.solver.methods.low_rank.cost import expected_work, least_memory
from conewright.solver.methods.low_rank.scope import CONES, refusal
from conewright.solver.methods.needs import Needs
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem

__all__ = ["CONES", "NEEDS", "expected_work", "least_memory", "refusal", "run"]

NEEDS = Needs()


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    # Imported here, so that a process which only checks problems loads no compiled kernels.
    from conewright.solver.methods.best import Best
    from conewright.solver.methods.low_rank.iteration import Iteration

    return Iteration(Best(problem, options, monitor)).run()
