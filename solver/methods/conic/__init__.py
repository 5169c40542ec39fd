"""The `conic` method: a primal-dual interior-point method on the homogeneous self-dual embedding."""

from conewright.solver.cones.table import KINDS
from conewright.solver.convexity import nonconvexity
from conewright.solver.methods import Outcome
from conewright.solver.methods.conic.memory import least_memory
from conewright.solver.methods.needs import Needs
from conewright.solver.monitor import Monitor
from conewright.solver.options import Options
from conewright.solver.problem import Problem

__all__ = ["CONES", "NEEDS", "least_memory", "refusal", "run"]

CONES = KINDS  # all of them, including any that is registered later
# It equilibrates by itself, and needs other units only if whole rows or columns are far off.
NEEDS = Needs(near_one=("row sizes", "column sizes", "curvatures"), tame=12.0, reaches_rounding=True)


def refusal(problem: Problem, options: Options) -> str | None:
    return nonconvexity(problem)


def run(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    from conewright.solver.methods.conic.search import (
        search,  # loads the compiler, which checking a problem can do without
    )

    return search(problem, options, monitor)
