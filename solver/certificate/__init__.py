"""Checks evidence against the problem as it was stated. It shares no code with any method's iteration."""

from conewright.solver.certificate.assessment import Assessment
from conewright.solver.problem import Problem
from conewright.solver.result import Evidence, Kind

__all__ = ["Assessment", "assess"]


def assess(problem: Problem, kind: Kind, evidence: Evidence, accept: float) -> Assessment:
    """Missing duals count as zero. Raises ProblemError if a vector that is judged does not have the problem's shape."""
    from conewright.solver.certificate.judge import judge  # loads the compiler, which reading a problem can do without

    return judge(problem, kind, evidence, accept)
